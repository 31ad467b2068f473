// Whether shared caches may store a response for which rules have read the visitor's address or headers. They may if
// strangers would be given the same. That is found by evaluating their requests, so a rule's spelling plays no part.
import { isDeepStrictEqual } from 'node:util';
import type { HtaccessDecision } from '../contract.js';
import { EngineError } from '../errors.js';
import type { EvaluationContext } from '../evaluation-context.js';
import type { RequestRecord } from '../request-record.js';
import { Stranger, STRANGER_ADDRESSES } from './stranger.js';
import { namesInVary, withVary } from './vary.js';

type Allowed = Extract<HtaccessDecision, { kind: 'allow' }>;
type Evaluate = (context: EvaluationContext) => HtaccessDecision;

/** These choose a form of the content, and are never credentials. */
const NEGOTIATION = /^(accept(-charset|-encoding|-language)?|save-data|dpr|(viewport-)?width|sec-ch-.*)$/;

/** Adds `Vary` to a decision, and lifts `restricted` where only a block list caused it. `last` is the final record. */
export function withCacheScope(last: RequestRecord, allowed: Allowed, evaluate: Evaluate): Allowed {
  const { context } = last;
  if (context.standsIn) {
    context.standsIn.stranger.given = isAlwaysPrivate(last, allowed) ? undefined : whatIsGiven(last, allowed);
    return allowed;
  }
  const responseDirectives = withVary(context, allowed.responseDirectives);
  const varied = responseDirectives === allowed.responseDirectives ? allowed : { ...allowed, responseDirectives };
  return varied.restricted && isOpenToStrangers(last, varied, evaluate) ? { ...varied, restricted: false } : varied;
}

/** A listing hides the names that its visitor may not open. */
function isAlwaysPrivate(last: RequestRecord, { resource }: Allowed): boolean {
  for (let record: RequestRecord | undefined = last; record; record = record.previous) if (record.user) return true;
  return last.context.variesByTime || resource?.kind === 'listing';
}

/** All that chooses the response's body. */
function whatIsGiven(last: RequestRecord, { resource, mappedPaths, requestDirectives }: Allowed): unknown {
  const { path, query, filename, pathInfo, forcedType, forcedHandler } = last;
  const sent = requestDirectives && { ...requestDirectives, headers: requestDirectives.headers?.([]) };
  return { resource, mappedPaths, sent, path, query, filename, pathInfo, forcedType, forcedHandler };
}

function isOpenToStrangers(last: RequestRecord, allowed: Allowed, evaluate: Evaluate): boolean {
  if (isAlwaysPrivate(last, allowed)) return false;
  const given = whatIsGiven(last, allowed);
  const negotiated = namesInVary(allowed.responseDirectives?.headers([], 200, undefined) ?? [])
    .map((name) => name.toLowerCase())
    .filter((name) => NEGOTIATION.test(name));
  for (const [index, address] of STRANGER_ADDRESSES.entries()) {
    const stranger = new Stranger(address, index > 0, negotiated);
    if (!isDeepStrictEqual(givenTo(stranger, last.context, evaluate), given)) return false;
    // A header without which one is refused is an access rule.
    if (stranger.hasNegotiated && !givenTo(new Stranger(address, index > 0, []), last.context, evaluate)) return false;
    if (!stranger.differsFromOthers && !stranger.hasNegotiated) break;
  }
  return true;
}

/** Nothing if the stranger is not allowed. */
function givenTo(stranger: Stranger, visitor: EvaluationContext, evaluate: Evaluate): unknown {
  try {
    return visitor.evaluateAs(stranger, evaluate).kind === 'allow' ? stranger.given : undefined;
  } catch (error) {
    if (error instanceof EngineError) return undefined;
    throw error;
  }
}
