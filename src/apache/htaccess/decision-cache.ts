import { bytesOf, Cache, type CachePool } from '../../text/cache.js';
import { detached } from '../../text/memoise.js';
import type { HtaccessDecision, HtaccessRequest } from '../contract.js';
import type { EvaluationContext, SelectedValue, Selector } from '../evaluation-context.js';
import type { AdmissionFilter } from './admission-filter.js';
import { isFresh, type Entry } from './disk/entry.js';
import type { Parsed } from './disk/file-kind.js';

const MAX_BYTES_PER_PATH = 64 * 1024;
/** Past this many paths, a new one is cached only when it is requested again. */
const MAX_UNFILTERED_PATHS = 1000;
const PATH_BYTES = 200;
const BRANCH_BYTES = 400;
const EDGE_BYTES = 56;
const DECISION_BYTES = 250;

/** A selector, one value that it has returned, and the node that follows. Most selectors have only one or two values. */
class Branch {
  /** The same selector with another value. */
  sibling: Branch | undefined;

  constructor(
    readonly selector: Selector,
    readonly value: SelectedValue,
    readonly child: Node,
  ) {}
}
type Node = Branch | HtaccessDecision;

function childFor(first: Branch, value: SelectedValue): Node | undefined {
  let branch: Branch | undefined = first;
  while (branch && branch.value !== value) branch = branch.sibling;
  return branch?.child;
}

interface CachedPath {
  readonly node: Node;
  readonly entries: readonly Entry[];
  /** Selectors and decisions refer to parts of these. */
  readonly files: readonly Parsed<unknown>[];
  /** The oldest `checkedAt` of the entries. */
  checkedAt: number;
  /** Of the decision tree. */
  readonly bytes: number;
}

interface Stale {
  readonly kind: 'stale';
  readonly entries: readonly Entry[];
}

const oldestCheck = (entries: readonly Entry[]): number =>
  entries.reduce((oldest, entry) => Math.min(oldest, entry.checkedAt), Infinity);

const isInvalidated = ({ invalidated }: { invalidated: boolean }): boolean => invalidated;
const isObsolete = ({ entries, files }: CachedPath): boolean =>
  entries.some(isInvalidated) || files.some(isInvalidated);

/** For each path, a decision tree built from past evaluations. It is valid until a file that they used changes. */
export class DecisionCache {
  private readonly paths: Cache<CachedPath>;

  constructor(
    pool: CachePool,
    private readonly admissionFilter: AdmissionFilter,
  ) {
    this.paths = new Cache(pool, { isObsolete });
  }

  /** Where the path's statuses are too old to trust, gives the entries to revalidate instead. */
  get(request: HtaccessRequest, now: number): HtaccessDecision | Stale | undefined {
    const known = this.paths.get(request.path);
    if (!known) return undefined;
    if (!isFresh(known.checkedAt, now)) {
      if (known.entries.some(isInvalidated)) return undefined;
      known.checkedAt = oldestCheck(known.entries);
      if (!isFresh(known.checkedAt, now)) return { kind: 'stale', entries: known.entries };
    }
    let node: Node | undefined = known.node;
    while (node instanceof Branch) node = childFor(node, node.selector(request));
    return node;
  }

  store({ path, selected, usedEntries, usedFiles, headerBytes }: EvaluationContext, decision: HtaccessDecision): void {
    const earlier = this.paths.get(path);
    if (!earlier && this.paths.size >= MAX_UNFILTERED_PATHS && !this.admissionFilter.seenBefore(path)) return;
    // With other files, the same values may have led to other selectors.
    const base = earlier && !isObsolete(earlier) ? earlier : undefined;
    const steps = [...selected];
    const [branch, shared] = findDivergence(base?.node, steps);
    const added = steps.slice(shared);
    let bytes = (base?.bytes ?? PATH_BYTES + bytesOf(path)) + bytesOfDecision(decision) + headerBytes;
    for (const [, value] of added) bytes += BRANCH_BYTES + (typeof value === 'string' ? bytesOf(value) : 0);
    if (branch) bytes += EDGE_BYTES - BRANCH_BYTES;
    if (bytes > MAX_BYTES_PER_PATH || (base && !branch)) return;

    const entries = [...new Set([...(base?.entries ?? []), ...usedEntries])];
    const files = [...new Set([...(base?.files ?? []), ...usedFiles])];
    if (entries.some(isInvalidated) || files.some(isInvalidated)) return;
    const subtree = added.reduceRight<Node>(
      (node, [selector, value]) => new Branch(selector, typeof value === 'string' ? detached(value) : value, node),
      decision.mappedPaths.length > 0 ? { ...decision, mappedPaths: decision.mappedPaths.map(detached) } : decision,
    );
    if (branch && subtree instanceof Branch) {
      subtree.sibling = branch.sibling;
      branch.sibling = subtree;
    }
    const cached = { node: base?.node ?? subtree, entries, files, checkedAt: oldestCheck(entries), bytes };
    this.paths.set(path, cached, bytes + (entries.length + files.length) * 12);
  }
}

/** The branch at which these values leave the tree, and how many of them lead there. */
function findDivergence(
  root: Node | undefined,
  steps: readonly [Selector, SelectedValue][],
): [Branch | undefined, number] {
  let node = root;
  for (const [depth, [, value]] of steps.entries()) {
    if (!(node instanceof Branch)) break;
    const child = childFor(node, value);
    if (!child) return [node, depth];
    node = child;
  }
  return [undefined, 0];
}

function bytesOfDecision(decision: HtaccessDecision): number {
  const texts = [...decision.mappedPaths];
  // The text of a line is part of its parsed file.
  if (decision.because.line === undefined || decision.kind === 'refuse') texts.push(decision.because.text);
  texts.push(decision.because.file);
  if (decision.kind === 'redirect') texts.push(decision.location);
  if (decision.kind === 'ask-password') texts.push(decision.realm);
  const handlers = 'handlers' in decision ? (decision.handlers?.length ?? 0) : 0;
  return texts.reduce((bytes, text) => bytes + bytesOf(text), DECISION_BYTES + handlers * 8);
}
