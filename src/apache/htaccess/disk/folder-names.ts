import { opendirSync, type Dirent } from 'node:fs';
import { opendir } from 'node:fs/promises';
import { foldCase } from '../../../http/path-variants.js';
import { errorCode } from '../../../text/describe-error.js';
import { EngineError } from '../../errors.js';

/** More would block the event loop too long, so a larger folder is read in the background. */
const MAX_NAMES_AT_ONCE = 5000;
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

  add(item: Dirent): void {
    const { name } = item;
    this.names.push(name);
    this.ends.push((this.bytes += Buffer.byteLength(name)));
    this.hashes.push(hashOf(name));
    this.holdsFiles ||= item.isFile() && !name.startsWith('.');
  }
}

function unlistable(error: unknown): EngineError {
  const code = errorCode(error) ?? 'unknown error';
  return code === 'EACCES'
    ? new EngineError("The folder cannot be listed (EACCES). Let casgate's user read it.")
    : new EngineError(`The folder cannot be listed (${code}).`, 503);
}

/** Nothing for a large folder, which needs `readManyNames`. */
export function readNames(folder: string): FolderNames | EngineError | undefined {
  const found = new Collector();
  try {
    const listing = opendirSync(folder, { bufferSize: 256 });
    try {
      for (let item; (item = listing.readSync());) {
        if (found.names.length === MAX_NAMES_AT_ONCE) return undefined;
        found.add(item);
      }
    } finally {
      listing.closeSync();
    }
  } catch (error) {
    return unlistable(error);
  }
  return new FolderNames(found);
}

export async function readManyNames(folder: string): Promise<FolderNames | EngineError> {
  const found = new Collector();
  try {
    for await (const item of await opendir(folder, { bufferSize: 1024 })) {
      if (found.names.length === MAX_NAMES || found.bytes > MAX_BYTES) {
        return new EngineError(
          `The folder holds over ${MAX_NAMES} names, or ${MAX_BYTES >> 20} MiB of them. Split it up.`,
        );
      }
      found.add(item);
    }
  } catch (error) {
    return unlistable(error);
  }
  return new FolderNames(found);
}
