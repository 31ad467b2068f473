import { memoiseWeakly } from '../../text/memoise.js';
import type { Budget } from '../errors.js';
import { toBytes } from './bytes.js';

/**
 * From this length on, a subject's bytes and results are cached for the request's other patterns and internal
 * redirects.
 */
export const LONG_SUBJECT = 256;

const MAX_CACHED_SUBJECTS = 8;
/** The trigram index is worth building once this many patterns have looked for their required text. */
const INDEXED_AFTER = 4;
const INDEX_BITS = 18;

/** A long query, path or header. A blocklist may match it against thousands of patterns, again after each rewrite. */
class Subject {
  readonly bytes: string;
  readonly results = new Map<object, readonly string[] | undefined>();
  /** One bit for the hash of each three bytes in a row. */
  private trigrams: Uint8Array | undefined;
  private lookups = 0;

  constructor(readonly text: string) {
    this.bytes = toBytes(text);
  }

  /** False only if the text occurs in no letter case. */
  mayContain(text: string, budget: Budget): boolean {
    if (text.length < 3 || ++this.lookups < INDEXED_AFTER) return true;
    const trigrams = (this.trigrams ??= this.index(budget));
    budget.spend(text.length);
    for (let at = 2; at < text.length; at++) {
      const hash = trigramAt(text, at);
      if (!((trigrams[hash >> 3] ?? 0) & (1 << (hash & 7)))) return false;
    }
    return true;
  }

  private index(budget: Budget): Uint8Array {
    const { bytes } = this;
    budget.spend(1000 + bytes.length);
    const trigrams = new Uint8Array(1 << (INDEX_BITS - 3));
    for (let at = 2; at < bytes.length; at++) {
      const hash = trigramAt(bytes, at);
      trigrams[hash >> 3] = (trigrams[hash >> 3] ?? 0) | (1 << (hash & 7));
    }
    return trigrams;
  }
}

function trigramAt(bytes: string, last: number): number {
  const three = (bytes.charCodeAt(last - 2) << 16) | (bytes.charCodeAt(last - 1) << 8) | bytes.charCodeAt(last);
  return Math.imul(three | 0x202020, 0x9e3779b1) >>> (32 - INDEX_BITS);
}

const subjectsOf = memoiseWeakly<Budget, Subject[]>(() => []);

/** The `Subject` for this text, cached with the budget of one evaluation. */
export function longSubject(text: string, budget: Budget): Subject {
  const cached = subjectsOf(budget);
  for (const subject of cached) {
    if (subject.text.length !== text.length) continue;
    budget.spend(text.length >> 8);
    if (subject.text === text) return subject;
  }
  const subject = new Subject(text);
  budget.spend(subject.bytes.length === text.length ? text.length >> 3 : subject.bytes.length);
  if (cached.unshift(subject) > MAX_CACHED_SUBJECTS) cached.pop();
  return subject;
}
