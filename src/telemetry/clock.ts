/** Passed in, so that tests can move it. */
export interface Clock {
  /** Milliseconds since 1970. Only for times that are stored or sent, since the system's clock can be set. */
  (): number;
  /** Milliseconds that never jump, for intervals within one process. */
  monotonic(): number;
}

export const systemClock: Clock = Object.assign(() => Date.now(), { monotonic: () => performance.now() });
