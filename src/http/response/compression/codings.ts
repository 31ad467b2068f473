import type { Transform } from 'node:stream';
import { brotliCompressSync, constants, createBrotliCompress, createGzip, gzipSync } from 'node:zlib';
import { listMembers } from '../../field-syntax.js';

export interface Coding {
  readonly name: string;
  compress(whole: Buffer): Buffer;
  /** The stream flushes after each write, so that a client gets all that the source has sent so far. */
  createStream(): Transform;
}

// These levels take about as long as each other. A stream of either holds about a megabyte at most.
const GZIP = { level: 5 };
const BROTLI = {
  params: { [constants.BROTLI_PARAM_QUALITY]: 4, [constants.BROTLI_PARAM_LGWIN]: 17 },
};

/** The preferred one first. */
export const CODINGS: readonly Coding[] = [
  {
    name: 'br',
    compress: (whole) => brotliCompressSync(whole, BROTLI),
    createStream: () => createBrotliCompress({ ...BROTLI, flush: constants.BROTLI_OPERATION_FLUSH }),
  },
  {
    name: 'gzip',
    compress: (whole) => gzipSync(whole, GZIP),
    createStream: () => createGzip({ ...GZIP, flush: constants.Z_SYNC_FLUSH }),
  },
];

/** RFC 9110, section 12.5.3: the codings that the client likes no less than `identity`, its favourite first. */
export function acceptedCodings(acceptEncoding: string): Coding[] {
  const weights = new Map<string, number>();
  for (const member of listMembers(acceptEncoding)) {
    const [, name, weight = '1'] = /^([\w*-]+)(?:[ \t]*;[ \t]*q=([^;]*))?$/.exec(member) ?? [];
    if (name) weights.set(name === 'x-gzip' ? 'gzip' : name, Number(weight) || 0);
  }
  const weightOf = ({ name }: Coding): number => weights.get(name) ?? weights.get('*') ?? 0;
  const identity = weights.get('identity') ?? 0;
  return CODINGS.filter((coding) => weightOf(coding) > 0 && weightOf(coding) >= identity).sort(
    (one, other) => weightOf(other) - weightOf(one),
  );
}
