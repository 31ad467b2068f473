// Evaluates requests against a tree of .htaccess files: the directory walk, Apache's phases, the decision cache,
// and the checks of `casgate check`.
import { Cache } from '../../text/cache.js';
import { describeError } from '../../text/describe-error.js';
import { formatLocation, type Source } from '../../text/source.js';
import { AwaitedResults } from '../awaited-results.js';
import type { HtaccessTree, HtaccessDecision, HtaccessRequest, TreeServices, TreeSettings } from '../contract.js';
import { EvaluationContext } from '../evaluation-context.js';
import { Budget, EngineError, Suspended } from '../errors.js';
import { MAX_LOOKUPS } from '../limits.js';
import { homeHolding } from '../server/user-dirs.js';
import { DecisionCache } from './decision-cache.js';
import { checkTime } from './disk/entry.js';
import { DiskUnavailable } from './disk/file-calls.js';
import { Loader, SuspendedForLoad } from './disk/loader.js';
import { evaluateRequest } from './evaluate.js';
import { openTreeContext } from './tree-context.js';

export function openTree(settings: TreeSettings, services: TreeServices): HtaccessTree {
  const { clock, log } = services;
  const tree = openTreeContext(settings, services);
  const { decisions, admissionFilter, scheduler } = tree.shared;
  const cache = new DecisionCache(decisions, admissionFilter);
  const logged = new Cache<boolean>(tree.shared.logged);

  function deny(at: Source, error: unknown): HtaccessDecision {
    const status = error instanceof EngineError || error instanceof DiskUnavailable ? error.status : 403;
    const because = { ...at, text: error instanceof DiskUnavailable ? error.reason : describeError(error) };
    const key = `${formatLocation(because)} ${because.text}`;
    if (!logged.get(key)) log.error({ file: because.file, line: because.line }, `Access is closed. ${because.text}`);
    logged.set(key, true, 0);
    return { kind: 'refuse', status, because, mappedPaths: [] };
  }

  function evaluateUncached(
    request: HtaccessRequest,
    now: number,
    budget = new Budget(),
    lookups = new AwaitedResults(),
    loader = new Loader(tree.disk, 'suspending'),
  ): HtaccessDecision | Promise<HtaccessDecision> {
    const retry = (): HtaccessDecision | Promise<HtaccessDecision> =>
      evaluateUncached(request, now, budget, lookups, loader);
    if (scheduler.pause) return scheduler.pause.then(retry);
    const context = new EvaluationContext(tree, request, now, budget, lookups, loader);
    const { left } = budget;
    let decision: HtaccessDecision;
    try {
      decision = evaluateRequest(context);
    } catch (error) {
      if (error instanceof SuspendedForLoad) {
        const resumed = loader.resume(error, left - budget.left);
        // The outcome must not depend on what was cached, so the steps spent before a load are restored.
        return resumed.then(() => (budget.left = left)).then(retry, (failure) => deny(context.at, failure));
      }
      if (error instanceof Suspended && lookups.size < MAX_LOOKUPS) return error.settled.then(retry);
      decision = deny(context.at, error);
    } finally {
      scheduler.countEvaluation(left - budget.left);
    }
    if (context.cacheable && lookups.size === 0 && isFromClient(request)) cache.store(context, decision);
    request.trace?.push(...withoutRepeats([...context.trace, decision.because]));
    return decision;
  }

  function evaluateAfterRevalidating(
    request: HtaccessRequest,
    now: number,
  ): HtaccessDecision | Promise<HtaccessDecision> {
    const cached = cache.get(request, now);
    return cached && cached.kind !== 'stale' ? cached : evaluateUncached(request, now);
  }

  return {
    evaluate(request) {
      const now = checkTime(clock);
      const cached = request.trace || !isFromClient(request) ? undefined : cache.get(request, now);
      if (cached?.kind !== 'stale') return cached ?? evaluateUncached(request, now);
      return tree.disk.revalidate(cached.entries, now).then(
        () => evaluateAfterRevalidating(request, now),
        (failure) => deny({ file: tree.name, text: '' }, failure),
      );
    },
    homeRootOf: (file) => homeHolding(file, tree.homeForms)?.root,
    linkFreePath: (root, file, now) => tree.disk.linkFreePath(root, file, now),
  };
}

/** Only these are cached, since the cache knows a request by its path. */
const isFromClient = ({ isVariant, redirectStatus }: HtaccessRequest): boolean =>
  !isVariant && redirectStatus === undefined;

const withoutRepeats = (sources: readonly Source[]): Iterable<Source> =>
  new Map(sources.map((source) => [`${formatLocation(source)} ${source.text}`, source])).values();
