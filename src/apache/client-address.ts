// Rules read the client's address through here, so that none takes an unknown address for one that does not match.
import type { EvaluationContext, SelectedValue, Selector } from './evaluation-context.js';
import { EngineError } from './errors.js';

const STEPS_PER_ERROR = 1000;

export const UNKNOWN_ADDRESS = "the client's address is unknown";

/** Denies the request, unless `Require`, `Allow` or `Deny` can decide without the line that threw it. */
export class UnknownAddress extends EngineError {
  constructor({ budget, at }: EvaluationContext) {
    super(`${at.text} cannot be decided: ${UNKNOWN_ADDRESS}.`);
    budget.spend(STEPS_PER_ERROR);
  }
}

/** Selects nothing for an unknown address, which keeps its cached decision apart from those of known ones. */
export const addressSelector =
  <T extends SelectedValue>(read: (address: string) => T): Selector<T | undefined> =>
  ({ address }) =>
    address === '' ? undefined : read(address);

/** Takes an `addressSelector`. */
export function selectAddress<T extends SelectedValue>(
  context: EvaluationContext,
  selector: Selector<T | undefined>,
): T {
  const value = context.selectPersonal(selector);
  if (value === undefined) throw new UnknownAddress(context);
  return value;
}
