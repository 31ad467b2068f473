import type { Dirent } from 'node:fs';
import { foldCase } from '../../../http/path-variants.js';
import { errorCode } from '../../../text/describe-error.js';
import { EngineError } from '../../errors.js';
import { readFolder, type FileWork } from './file-work.js';

const MAX_NAMES = 250_000;
const MAX_BYTES = 12 * 1024 * 1024;

/** FNV-1a, of the name with its letter case folded. */
function hashOf(name: string): number {
  const folded = foldCase(name);
  let hash = 0x811c9dc5;
  for (let at = 0; at < folded.length; at++) hash = Math.imul(hash ^ folded.charCodeAt(at), 0x01000193);
  return hash;
}

/** The names in one folder, packed so that a large folder still fits the cache. */
export class FolderNames {
  readonly #text: Buffer;
  readonly #ends: Uint32Array;
  readonly #hashes: Int32Array;
  /** Whether it holds pages, and not just .htaccess files. */
  readonly holdsFiles: boolean;

  constructor({ names, ends, hashes, holdsFiles }: Collector) {
    // Not from Node's pool, of which a small slice would keep 8 KiB alive.
    this.#text = Buffer.alloc(ends.at(-1) ?? 0, names.join(''));
    this.#ends = Uint32Array.from(ends);
    this.#hashes = Int32Array.from(hashes);
    this.holdsFiles = holdsFiles;
  }

  get count(): number {
    return this.#ends.length;
  }

  /** Roughly the memory that it takes. */
  get bytes(): number {
    return 700 + this.#text.length + this.count * 8;
  }

  has(name: string): boolean {
    return this.spellingsOf(name).includes(name);
  }

  /** Every name here that is this one in some letter case or Unicode composition. */
  spellingsOf(name: string): string[] {
    const hash = hashOf(name);
    const found: string[] = [];
    for (let index = -1; (index = this.#hashes.indexOf(hash, index + 1)) >= 0;) found.push(this.#nameAt(index));
    return found.filter((spelling) => foldCase(spelling) === foldCase(name));
  }

  all(): string[] {
    return Array.from(this.#ends, (_, index) => this.#nameAt(index));
  }

  #nameAt(index: number): string {
    return this.#text.toString('utf8', this.#ends[index - 1] ?? 0, this.#ends[index]);
  }
}

class Collector {
  readonly names: string[] = [];
  readonly ends: number[] = [];
  readonly hashes: number[] = [];
  holdsFiles = false;
  bytes = 0;

  /** False if the folder is too large. */
  add(item: Dirent): boolean {
    if (this.names.length === MAX_NAMES || this.bytes > MAX_BYTES) return false;
    const { name } = item;
    this.names.push(name);
    this.ends.push((this.bytes += Buffer.byteLength(name)));
    this.hashes.push(hashOf(name));
    this.holdsFiles ||= item.isFile() && !name.startsWith('.');
    return true;
  }
}

function unlistable(error: unknown): EngineError {
  const code = errorCode(error) ?? 'unknown error';
  return code === 'EACCES'
    ? new EngineError("The folder cannot be listed (EACCES). Let casgate's user read it.")
    : new EngineError(`The folder cannot be listed (${code}).`, 503);
}

export function* readNames(folder: string): FileWork<FolderNames | EngineError> {
  const found = new Collector();
  try {
    if (yield* readFolder(folder, (item) => found.add(item))) return new FolderNames(found);
    return new EngineError(`The folder holds over ${MAX_NAMES} names, or ${MAX_BYTES >> 20} MiB of them. Split it up.`);
  } catch (error) {
    return unlistable(error);
  }
}
