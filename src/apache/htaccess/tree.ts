import { Cache } from '../../text/cache.js';
import { describeError } from '../../text/describe-error.js';
import { whereIs, type Source } from '../../text/source.js';
import type { Tree, TreeRequest, TreeServices, TreeSettings, TreeDecision } from '../contract.js';
import { Loading, Loads } from './disk/loader.js';
import { Budget, Fault, Pending } from '../fault.js';
import { EvaluationContext } from '../evaluation-context.js';
import { MAX_WAITS } from '../limits.js';
import { DecisionCache } from './decision-cache.js';
import { evaluateRequest } from './evaluate.js';
import { openTreeContext } from './tree-context.js';

export function openTree(settings: TreeSettings, services: TreeServices): Tree {
  const { clock, log } = services;
  const workplace = openTreeContext(settings, services);
  const { decisions, sightings, scheduler } = workplace.shared;
  const memory = new DecisionCache(decisions, sightings);
  const logged = new Cache<boolean>(workplace.shared.logged);

  function close(inquiry: EvaluationContext, error: unknown): TreeDecision {
    const status = error instanceof Fault ? error.status : 403;
    const because = { ...inquiry.at, text: describeError(error) };
    const key = `${whereIs(because)} ${because.text}`;
    if (!logged.get(key)) log.error({ file: because.file, line: because.line }, `Access is closed. ${because.text}`);
    logged.set(key, true, 0);
    return { kind: 'refuse', status, because, alsoReached: [] };
  }

  function inquire(
    request: TreeRequest,
    budget: Budget,
    awaited: Map<string, unknown>,
    loads: Loads,
  ): TreeDecision | Promise<TreeDecision> {
    const again = (): TreeDecision | Promise<TreeDecision> => inquire(request, budget, awaited, loads);
    if (scheduler.pause) return scheduler.pause.then(again);
    const inquiry = new EvaluationContext(workplace, request, clock.monotonic(), budget, awaited, loads);
    const { left } = budget;
    let verdict: TreeDecision;
    try {
      verdict = evaluateRequest(inquiry);
    } catch (error) {
      // The outcome must not depend on what was cached, so the steps before a load are given back.
      if (error instanceof Loading) return error.settled.then(() => (budget.left = left)).then(again);
      if (error instanceof Pending && awaited.size < MAX_WAITS) return error.settled.then(again);
      verdict = close(inquiry, error);
    } finally {
      scheduler.countEvaluation(left - budget.left);
    }
    const hasWaited = awaited.size > 0 || loads.hasWaited;
    if (inquiry.repeatable && !hasWaited && !request.isVariant) memory.keep(inquiry, verdict);
    request.trace?.push(...withoutRepeats([...inquiry.trace, verdict.because]));
    return verdict;
  }

  return {
    evaluate(request) {
      return (
        (request.trace || request.isVariant ? undefined : memory.recall(request, clock.monotonic())) ??
        inquire(request, new Budget(), new Map(), new Loads(workplace.disk, scheduler))
      );
    },
  };
}

const withoutRepeats = (sources: readonly Source[]): Iterable<Source> =>
  new Map(sources.map((source) => [`${whereIs(source)} ${source.text}`, source])).values();
