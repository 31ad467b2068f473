import { bytesOf, Cache, type CachePool } from '../../text/cache.js';
import { detached } from '../../text/memoise.js';
import type { TreeRequest, TreeDecision } from '../contract.js';
import type { Parsed } from './disk/disk.js';
import { isFresh, type Entry } from './disk/entry.js';
import type { Answer, EvaluationContext, Question } from '../evaluation-context.js';

const MAX_BYTES_PER_PATH = 64 * 1024;
/** Past this many paths, a new one is remembered only when it comes again. */
const FREELY_KEPT = 1000;
const [SIGHTING_SLOTS, MOST_SIGHTINGS] = [1 << 18, 1 << 15];
const PATH_BYTES = 200;
const FORK_BYTES = 400;
const BRANCH_BYTES = 32;
const VERDICT_BYTES = 250;

/** A question, and where each answer to it has led. Most have only ever had one or two. */
class Fork {
  readonly answers: Answer[];
  readonly ways: Way[];
  constructor(
    readonly question: Question,
    answer: Answer,
    way: Way,
  ) {
    this.answers = [answer];
    this.ways = [way];
  }
}
type Way = Fork | TreeDecision;

interface Remembered {
  readonly way: Way;
  readonly entries: readonly Entry[];
  /** Questions and verdicts refer to parts of these. */
  readonly files: readonly Parsed<unknown>[];
  /** When the entry that has gone longest without a check had one. */
  checkedAt: number;
  /** Of the decision tree. */
  readonly bytes: number;
}

const oldestCheck = (entries: readonly Entry[]): number =>
  entries.reduce((oldest, entry) => Math.min(oldest, entry.checkedAt), Infinity);

const isRetired = ({ retired }: { retired: boolean }): boolean => retired;
const isObsolete = ({ entries, files }: Remembered): boolean => entries.some(isRetired) || files.some(isRetired);

/** Tells the paths that come again from those that come once. Now and then it is wrong, which only costs room. */
export class Sightings {
  private slots: Uint8Array | undefined;
  private count = 0;

  comesAgain(path: string): boolean {
    const slots = (this.slots ??= new Uint8Array(SIGHTING_SLOTS));
    let hash = 0;
    for (let at = 0; at < path.length; at++) hash = Math.imul(hash ^ path.charCodeAt(at), 0x01000193);
    const slot = (hash >>> 8) % SIGHTING_SLOTS;
    if (slots[slot]) return true;
    if (++this.count % MOST_SIGHTINGS === 0) slots.fill(0);
    slots[slot] = 1;
    return false;
  }
}

/** For each path, a decision tree grown from past inquiries. It lasts as long as the files they saw. */
export class DecisionCache {
  private readonly paths: Cache<Remembered>;

  constructor(
    pool: CachePool,
    private readonly sightings: Sightings,
  ) {
    this.paths = new Cache(pool, { isObsolete });
  }

  recall(request: TreeRequest, now: number): TreeDecision | undefined {
    const known = this.paths.get(request.path);
    if (!known) return undefined;
    if (!isFresh(known.checkedAt, now)) {
      for (const entry of known.entries) if (!entry.isCurrent(now)) return undefined;
      known.checkedAt = oldestCheck(known.entries);
    }
    let way: Way | undefined = known.way;
    while (way instanceof Fork) {
      const index: number = way.answers.indexOf(way.question(request));
      way = index < 0 ? undefined : way.ways[index];
    }
    return way;
  }

  keep({ path, asked, seen, parsed, headerBytes }: EvaluationContext, verdict: TreeDecision): void {
    const earlier = this.paths.get(path);
    if (!earlier && this.paths.size >= FREELY_KEPT && !this.sightings.comesAgain(path)) return;
    // With other files, the same answers may have led to other questions.
    const base = earlier && !isObsolete(earlier) ? earlier : undefined;
    const steps = [...asked];
    const [fork, shared] = lastFork(base?.way, steps);
    const added = steps.slice(shared);
    let bytes = (base?.bytes ?? PATH_BYTES + bytesOf(path)) + bytesOfVerdict(verdict) + headerBytes;
    for (const [, answer] of added) bytes += FORK_BYTES + (typeof answer === 'string' ? bytesOf(answer) : 0);
    if (fork) bytes += BRANCH_BYTES - FORK_BYTES;
    if (bytes > MAX_BYTES_PER_PATH || (base && !fork)) return;

    const entries = [...new Set([...(base?.entries ?? []), ...seen])];
    const files = [...new Set([...(base?.files ?? []), ...parsed])];
    if (entries.some(isRetired) || files.some(isRetired)) return;
    const branch = added.reduceRight<Way>(
      (way, [question, answer]) => new Fork(question, typeof answer === 'string' ? detached(answer) : answer, way),
      verdict.alsoReached.length > 0 ? { ...verdict, alsoReached: verdict.alsoReached.map(detached) } : verdict,
    );
    if (fork && branch instanceof Fork) {
      fork.answers.push(...branch.answers);
      fork.ways.push(...branch.ways);
    }
    const remembered = { way: base?.way ?? branch, entries, files, checkedAt: oldestCheck(entries), bytes };
    this.paths.set(path, remembered, bytes + (entries.length + files.length) * 12);
  }
}

/** The fork at which these answers leave the tree, and how many of them lead there. */
function lastFork(root: Way | undefined, steps: readonly [Question, Answer][]): [Fork | undefined, number] {
  let way = root;
  for (const [depth, [, answer]] of steps.entries()) {
    if (!(way instanceof Fork)) break;
    const index = way.answers.indexOf(answer);
    if (index < 0) return [way, depth];
    way = way.ways[index];
  }
  return [undefined, 0];
}

function bytesOfVerdict(verdict: TreeDecision): number {
  const texts = [...verdict.alsoReached];
  // The text of a line is part of its parsed file.
  if (verdict.because.line === undefined || verdict.kind === 'refuse') texts.push(verdict.because.text);
  texts.push(verdict.because.file);
  if (verdict.kind === 'redirect') texts.push(verdict.location);
  if (verdict.kind === 'ask-password') texts.push(verdict.realm);
  const handlers = 'handlers' in verdict ? (verdict.handlers?.length ?? 0) : 0;
  return texts.reduce((bytes, text) => bytes + bytesOf(text), VERDICT_BYTES + handlers * 8);
}
