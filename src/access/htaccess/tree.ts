import { LRUCache } from 'lru-cache';
import { describeError } from '../../text/describe-error.js';
import { whereIs, type Source } from '../source.js';
import type { Tree, TreeRequest, TreeServices, TreeSettings, Verdict } from './contract.js';
import { Budget, Fault } from './fault.js';
import { Inquiry, Pending } from './inquiry.js';
import { MAX_WAITS } from './limits.js';
import { Memory } from './memory.js';
import { reachVerdict } from './verdict.js';
import { openWorkplace } from './workplace.js';

const LOGGED_BYTES = 256 * 1024;

export function openTree(settings: TreeSettings, services: TreeServices): Tree {
  const { clock, log } = services;
  const workplace = openWorkplace(settings, services);
  const memory = new Memory();
  const logged = new LRUCache<string, boolean>({ maxSize: LOGGED_BYTES, sizeCalculation: (_, key) => key.length });

  function close(inquiry: Inquiry, error: unknown): Verdict {
    const status = error instanceof Fault ? error.status : 403;
    const because = { ...inquiry.at, text: describeError(error) };
    const key = `${whereIs(because)} ${because.text}`;
    if (!logged.get(key)) log.error({ file: because.file, line: because.line }, `Access is closed. ${because.text}`);
    logged.set(key, true);
    return { kind: 'refuse', status, because, alsoReached: [] };
  }

  function inquire(
    request: TreeRequest,
    now: number,
    budget: Budget,
    awaited: Map<string, unknown>,
  ): Verdict | Promise<Verdict> {
    const inquiry = new Inquiry(workplace, request, now, budget, awaited);
    let verdict: Verdict;
    try {
      verdict = reachVerdict(inquiry);
    } catch (error) {
      if (error instanceof Pending && awaited.size < MAX_WAITS) {
        return error.settled.then(() => inquire(request, clock.monotonic(), budget, awaited));
      }
      verdict = close(inquiry, error);
    }
    if (inquiry.repeatable && awaited.size === 0 && !request.isVariant) memory.keep(inquiry, verdict);
    request.trace?.push(...withoutRepeats([...inquiry.trace, verdict.because]));
    return verdict;
  }

  return {
    judge(request) {
      const now = clock.monotonic();
      return (
        (request.trace || request.isVariant ? undefined : memory.recall(request, now)) ??
        inquire(request, now, new Budget(), new Map())
      );
    },
  };
}

const withoutRepeats = (sources: readonly Source[]): Iterable<Source> =>
  new Map(sources.map((source) => [`${whereIs(source)} ${source.text}`, source])).values();
