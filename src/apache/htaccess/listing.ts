import type { Resource } from '../contract.js';
import { withoutEndSlash } from './disk/confinement.js';
import { Loading, Loads } from './disk/loader.js';
import { Budget, Fault, Pending } from '../fault.js';
import { EvaluationContext } from '../evaluation-context.js';
import { MAX_STEPS } from '../limits.js';
import { follow } from './process-request.js';
import { RequestRecord } from '../request-record.js';

/** Enough for some thousands of names. Those past it are hidden. */
const LISTING_STEPS = 10 * MAX_STEPS;

/** As under Apache, a listing leaves out what `IndexIgnore` names and what this visitor could not open. */
export function listingOf(visit: RequestRecord): Resource {
  const { inquiry, layers, place } = visit;
  const { personal } = inquiry;
  const request = inquiry.unrepeatably();
  inquiry.personal = personal || layers.length > 0;
  const resetAt = layers.findLastIndex(({ section }) => section.get('resetHidden')?.value);
  const ignored = visit.all('hidden', layers.slice(Math.max(0, resetAt)));
  const path = `${withoutEndSlash(visit.path)}/`;
  const { disk, shared } = inquiry.tree;
  const { scheduler } = shared;
  const budget = new Budget();
  let stepsLeft = LISTING_STEPS;

  function hides(name: string, loads: Loads): boolean | Promise<boolean> {
    if (scheduler.pause) return scheduler.pause.then(() => hides(name, loads));
    if (stepsLeft <= 0) return true;
    const allowed = (budget.left = Math.min(stepsLeft, MAX_STEPS));
    const about = new EvaluationContext(
      inquiry.tree,
      { ...request, path: path + name, trace: undefined },
      inquiry.now,
      budget,
      inquiry.awaited,
      loads,
    );
    try {
      if (ignored.some(({ value }) => value.match(name, budget))) return true;
      if (layers.length === 0 && !about.glance(`${place.folder}${name}`).stats?.isDirectory()) return false;
      const outcome = follow(about, { path: path + name, query: undefined });
      return !(outcome instanceof RequestRecord) && outcome.kind !== 'redirect';
    } catch (error) {
      if (error instanceof Loading) return error.settled.then(() => hides(name, loads));
      if (error instanceof Fault || error instanceof Pending) return true;
      throw error;
    } finally {
      stepsLeft -= allowed - budget.left;
      scheduler.countEvaluation(allowed - budget.left);
    }
  }
  return { kind: 'listing', folder: place.folder, path, hides: (name) => hides(name, new Loads(disk, scheduler)) };
}
