const SLOTS = 1 << 18;
/** The filter is cleared each time this many paths have been added. */
const MAX_PATHS = 1 << 15;

/** Keeps paths that are requested only once out of a cache. A false positive only wastes space. */
export class AdmissionFilter {
  private slots: Uint8Array | undefined;
  private count = 0;

  seenBefore(path: string): boolean {
    const slots = (this.slots ??= new Uint8Array(SLOTS));
    let hash = 0;
    for (let at = 0; at < path.length; at++) hash = Math.imul(hash ^ path.charCodeAt(at), 0x01000193);
    const slot = (hash >>> 8) % SLOTS;
    if (slots[slot]) return true;
    if (++this.count % MAX_PATHS === 0) slots.fill(0);
    slots[slot] = 1;
    return false;
  }
}
