import { FORMAT_VERSION, StoreError, type Change } from './store.js';

/** How many invalidation notes are kept. A process that is further behind is told that it has missed some. */
export const KEPT_NOTES = 10_000;
/** How many entries a scan or sweep handles at once. */
export const BATCH = 500;
const MAX_KEY_BYTES = 1000;

export const isKey = (key: string): boolean => key !== '' && Buffer.byteLength(key) <= MAX_KEY_BYTES;

export function checkKeys({ expect = [], write }: Change): void {
  if (![expect, write].every((entries) => entries.every(({ key }) => isKey(key)))) {
    throw new StoreError(`a key in the store must have 1 to ${MAX_KEY_BYTES} bytes`);
  }
}

export class FormatError extends StoreError {
  constructor(place: string, format: string) {
    super(`${place} is in format ${format}, and this casgate knows ${FORMAT_VERSION}. Upgrade casgate.`);
  }
}
