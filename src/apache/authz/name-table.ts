import { randomInt } from 'node:crypto';

/** Unknown to the file's owner, who could otherwise choose names that collide. */
const SEED = randomInt(2 ** 31);

function hashOf(scope: number, name: string): number {
  let hash = SEED ^ Math.imul(scope, 0x9e3779b1);
  for (let at = 0; at < name.length; at++) {
    hash = Math.imul(hash ^ name.charCodeAt(at), 0x85ebca6b);
    hash ^= hash >>> 15;
  }
  return hash;
}

/** The numbers kept for a name, by their offset. */
const [HASH, SCOPE, START, LENGTH, WIDTH] = [0, 1, 2, 3, 4];

/**
 * A set of names, each within a numbered scope, in typed arrays. A group file can hold 400,000 names, which as strings
 * in a Set take twice the memory and slow every garbage collection.
 */
export class NameTable {
  private count = 0;
  private used = 0;
  private characters = new Uint16Array(32);
  private records = new Int32Array(4 * WIDTH);
  /** Open addressing, at most half full. Each holds a name's id, or 0. */
  private slots = new Int32Array(8);

  get bytes(): number {
    return 700 + this.characters.byteLength + this.records.byteLength + this.slots.byteLength;
  }

  /** The name's id, or 0 if it is absent. */
  find(scope: number, name: string): number {
    return this.slots[this.slotOf(hashOf(scope, name), scope, name)] ?? 0;
  }

  /** Returns the name's id. */
  add(scope: number, name: string): number {
    const hash = hashOf(scope, name);
    const known = this.slots[this.slotOf(hash, scope, name)];
    if (known) return known;
    if (this.count * WIDTH === this.records.length) this.grow();
    if (this.used + name.length > this.characters.length) {
      const larger = new Uint16Array(Math.ceil((this.used + name.length) * 1.5));
      larger.set(this.characters);
      this.characters = larger;
    }
    this.records.set([hash, scope, this.used, name.length], this.count * WIDTH);
    for (let at = 0; at < name.length; at++) this.characters[this.used++] = name.charCodeAt(at);
    return (this.slots[this.slotOf(hash, scope, name)] = ++this.count);
  }

  /** Where the name is, or the free slot where it would go. */
  private slotOf(hash: number, scope: number, name: string): number {
    const { slots } = this;
    for (let slot = hash & (slots.length - 1); ; slot = (slot + 1) & (slots.length - 1)) {
      const id = slots[slot];
      if (!id || (this.field(id, HASH) === hash && this.field(id, SCOPE) === scope && this.isNamed(id, name)))
        return slot;
    }
  }

  private isNamed(id: number, name: string): boolean {
    const start = this.field(id, START);
    for (let at = 0; at < name.length; at++) if (this.characters[start + at] !== name.charCodeAt(at)) return false;
    return this.field(id, LENGTH) === name.length;
  }

  private field(id: number, offset: number): number {
    return this.records[(id - 1) * WIDTH + offset] ?? 0;
  }

  private grow(): void {
    const records = new Int32Array(this.records.length * 2);
    records.set(this.records);
    this.records = records;
    const slots = (this.slots = new Int32Array(this.slots.length * 2));
    for (let id = 1; id <= this.count; id++) {
      let slot = this.field(id, HASH) & (slots.length - 1);
      while (slots[slot]) slot = (slot + 1) & (slots.length - 1);
      slots[slot] = id;
    }
  }
}
