// LMDB maps its file into memory and trusts it: a missing page ends the process with SIGBUS, and a damaged one with
// SIGSEGV. So the file is checked with ordinary reads. The offsets are those of LMDB's data version 2, in mdb.c.
import { fstatSync, readSync } from 'node:fs';
import { endianness } from 'node:os';

const [MAGIC, DATA_VERSION] = [0xbeefc0de, 2];
const PAGE = { number: 0, transaction: 8, flags: 18, pointerBytes: 20, headerBytes: 24 };
const META = { magic: 24, version: 28, freeTree: 48, mainTree: 96, lastPage: 144, transaction: 152, bytes: 168 };
const TREE = { pageSize: 0, flags: 4, depth: 6, root: 40, bytes: 48 };
const NODE = { flags: 4, keyBytes: 6, headerBytes: 8 };
const OVERFLOW = { page: 0, count: 16, bytes: 24 };
const [P_BRANCH, P_LEAF, P_OVERFLOW, P_META] = [0x01, 0x02, 0x04, 0x08];
const [F_BIGDATA, F_SUBDATA] = [0x01, 0x02];
const [MDB_DUPSORT, MDB_ENCRYPT] = [0x04, 0x2000];
const PAGE_SIZES = Array.from({ length: 8 }, (_, power) => 512 << power);
const [META_PAGES, MAX_DEPTH, MAX_FILE_BYTES] = [2, 32, 2 ** 40];

/** The layout depends on the processor. On others, LMDB gets the file unchecked. */
export const IS_KNOWN_LAYOUT = endianness() === 'LE' && process.arch.includes('64');

/** The message completes a sentence about the file. */
export class DamageError extends Error {}

export interface Header {
  readonly pageSize: number;
  readonly lastPage: number;
  /** The number of the last commit. */
  readonly transaction: number;
  readonly fileBytes: number;
  /** The newer of the two meta pages. */
  readonly meta: Buffer;
}

const uint64 = (bytes: Buffer, at: number): number => bytes.readUInt32LE(at) + bytes.readUInt32LE(at + 4) * 2 ** 32;
const truncated = (descriptor: number): DamageError =>
  new DamageError(`it is truncated at ${fstatSync(descriptor).size} bytes`);

export function readHeader(descriptor: number): Header {
  const first = readMeta(descriptor, 0);
  const pageSize = first.readUInt32LE(META.freeTree + TREE.pageSize);
  const second = readMeta(descriptor, pageSize);
  const meta = uint64(first, META.transaction) >= uint64(second, META.transaction) ? first : second;
  const [lastPage, transaction] = [uint64(meta, META.lastPage), uint64(meta, META.transaction)];
  const isValid =
    second.readUInt32LE(META.freeTree + TREE.pageSize) === pageSize &&
    lastPage >= META_PAGES - 1 &&
    lastPage * pageSize < MAX_FILE_BYTES &&
    // Commits alternate between the two meta pages.
    transaction % 2 === (meta === first ? 0 : 1);
  if (!isValid) throw new DamageError('its header is not valid');
  const header = { pageSize, lastPage, transaction, meta, fileBytes: fstatSync(descriptor).size };
  const endsInsidePage = isShort(header) && header.fileBytes % pageSize !== 0;
  if (endsInsidePage) throw truncated(descriptor);
  return header;
}

/** Whether the file ends before its last page. That does not prove damage: LMDB leaves final free pages unwritten. */
export const isShort = ({ fileBytes, lastPage, pageSize }: Header): boolean => fileBytes < (lastPage + 1) * pageSize;

function readMeta(descriptor: number, position: number): Buffer {
  const [meta, again] = [Buffer.allocUnsafe(META.bytes), Buffer.allocUnsafe(META.bytes)];
  // A read that overlaps another process's commit may get a mixture of old and new bytes.
  do {
    for (const buffer of [meta, again]) {
      if (readSync(descriptor, buffer, 0, META.bytes, position) < META.bytes) throw truncated(descriptor);
    }
  } while (!meta.equals(again));
  const isLmdb =
    meta.readUInt16LE(PAGE.flags) === P_META &&
    meta.readUInt32LE(META.magic) === MAGIC &&
    meta.readUInt16LE(META.version) === DATA_VERSION &&
    PAGE_SIZES.includes(meta.readUInt32LE(META.freeTree + TREE.pageSize)) &&
    (meta.readUInt16LE(META.freeTree + TREE.flags) & (MDB_ENCRYPT | MDB_DUPSORT)) === 0;
  if (!isLmdb) throw new DamageError('its header is not valid');
  return meta;
}

/**
 * Checks every page in use that was written after the transaction `since`. The caller holds a read transaction that
 * began before the header was read, so that no writer uses those pages again meanwhile.
 */
export function checkPages(descriptor: number, header: Header, since = 0): void {
  const { pageSize, lastPage, transaction, meta, fileBytes } = header;
  const visited = new Set<number>();
  const invalid = (page: number): DamageError => new DamageError(`page ${page} is not valid`);

  function read(number: number, type: number, count = 1): Buffer {
    if (number < META_PAGES || number + count - 1 > lastPage || visited.has(number)) throw invalid(number);
    visited.add(number);
    const page = Buffer.allocUnsafe(type === P_OVERFLOW ? PAGE.headerBytes : pageSize);
    const isInFile = (number + count) * pageSize <= fileBytes;
    if (!isInFile || readSync(descriptor, page, 0, page.length, number * pageSize) < page.length) {
      throw truncated(descriptor);
    }
    const isValid =
      uint64(page, PAGE.number) === number &&
      uint64(page, PAGE.transaction) <= transaction &&
      (page.readUInt16LE(PAGE.flags) & 0xff) === type;
    if (!isValid) throw invalid(number);
    return page;
  }

  function checkTree(bytes: Buffer, at: number, holdsTables: boolean): void {
    const [depth, root] = [bytes.readUInt16LE(at + TREE.depth), uint64(bytes, at + TREE.root)];
    if (bytes.readBigInt64LE(at + TREE.root) === -1n) return;
    if (depth < 1 || depth > MAX_DEPTH || bytes.readUInt16LE(at + TREE.flags) & MDB_DUPSORT) throw invalid(root);
    checkSubtree(root, depth, holdsTables);
  }

  function checkSubtree(number: number, depth: number, holdsTables: boolean): void {
    const page = read(number, depth > 1 ? P_BRANCH : P_LEAF);
    // A change rewrites every page above it.
    if (since > 0 && uint64(page, PAGE.transaction) <= since) return;
    const checkFits = (end: number): void => {
      if (end > pageSize) throw invalid(number);
    };
    const pointersEnd = PAGE.headerBytes + page.readUInt16LE(PAGE.pointerBytes);
    checkFits(pointersEnd);
    if (pointersEnd === PAGE.headerBytes) throw invalid(number);

    for (let pointer = PAGE.headerBytes; pointer < pointersEnd; pointer += 2) {
      const node = PAGE.headerBytes + page.readUInt16LE(pointer);
      if (node < pointersEnd) throw invalid(number);
      checkFits(node + NODE.headerBytes);
      const data = node + NODE.headerBytes + page.readUInt16LE(node + NODE.keyBytes);
      const [dataBytes, flags] = [page.readUInt32LE(node), page.readUInt16LE(node + NODE.flags)];
      if (depth > 1) {
        checkFits(data);
        // In a branch, these two fields hold the child's page number.
        checkSubtree(dataBytes + flags * 2 ** 32, depth - 1, holdsTables);
      } else if (flags === F_BIGDATA) {
        checkFits(data + OVERFLOW.bytes);
        const count = uint64(page, data + OVERFLOW.count);
        if (PAGE.headerBytes + dataBytes > count * pageSize) throw invalid(number);
        read(uint64(page, data + OVERFLOW.page), P_OVERFLOW, count);
      } else {
        checkFits(data + dataBytes);
        if (flags === F_SUBDATA && holdsTables && dataBytes === TREE.bytes) checkTree(page, data, false);
        else if (flags !== 0) throw invalid(number);
      }
    }
  }

  checkTree(meta, META.freeTree, false);
  checkTree(meta, META.mainTree, true);
}
