import type { Resource } from '../resources.js';
import { EvaluationContext } from '../evaluation-context.js';
import { Budget, EngineError, Suspended } from '../errors.js';
import { boundsOf } from '../handler/bounds.js';
import { MAX_STEPS } from '../limits.js';
import type { MappedOnDisk } from '../mapped-path.js';
import { RequestRecord } from '../request-record.js';
import { INDEX_IGNORE, INDEX_IGNORE_RESET } from './directory-index.js';
import { withoutEndSlash } from './disk/confinement.js';
import { Loader, SuspendedForLoad } from './disk/loader.js';
import { followInternalRedirects } from './process-request.js';

/** Enough for some thousands of names. Those past it are hidden. */
const LISTING_STEPS = 10 * MAX_STEPS;

/** As under Apache, a listing leaves out what `IndexIgnore` names and what this visitor could not open. */
export function listingOf(record: RequestRecord, mapped: MappedOnDisk): Resource {
  const { context, layers } = record;
  const { variesByVisitor } = context;
  const request = context.uncacheableRequest();
  context.variesByVisitor = variesByVisitor || layers.length > 0;
  const resetAt = layers.findLastIndex(({ section }) => section.get(INDEX_IGNORE_RESET)?.value);
  const ignored = record.all(INDEX_IGNORE, layers.slice(Math.max(0, resetAt)));
  const path = `${withoutEndSlash(record.target.path)}/`;
  const { disk, shared } = context.tree;
  const { scheduler } = shared;
  const budget = new Budget();
  let stepsLeft = LISTING_STEPS;

  function hides(name: string, loader: Loader): boolean | Promise<boolean> {
    if (scheduler.pause) return scheduler.pause.then(() => hides(name, loader));
    if (stepsLeft <= 0) return true;
    const allowed = (budget.left = Math.min(stepsLeft, MAX_STEPS));
    const entryContext = new EvaluationContext(
      context.tree,
      { ...request, path: path + name, trace: undefined },
      context.now,
      budget,
      context.lookups,
      loader,
    );
    let isRepeated = false;
    try {
      if (ignored.some(({ value }) => value.match(name, budget))) return true;
      if (layers.length === 0 && !entryContext.statUntracked(`${mapped.folder}${name}`).stats?.isDirectory())
        return false;
      const outcome = followInternalRedirects(entryContext, { path: path + name, query: undefined });
      return !(outcome instanceof RequestRecord) && outcome.kind !== 'redirect';
    } catch (error) {
      isRepeated = error instanceof SuspendedForLoad;
      if (error instanceof SuspendedForLoad)
        return loader.resume(error, allowed - budget.left).then(() => hides(name, loader));
      if (error instanceof EngineError || error instanceof Suspended) return true;
      throw error;
    } finally {
      // What is listed must not depend on what was cached.
      if (!isRepeated) stepsLeft -= allowed - budget.left;
      scheduler.countEvaluation(allowed - budget.left);
    }
  }
  return {
    kind: 'listing',
    folder: mapped.folder,
    path,
    bounds: boundsOf(record, mapped),
    hides: (name) => hides(name, new Loader(disk, 'suspending')),
  };
}
