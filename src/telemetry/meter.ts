export type LoginOutcome = 'success' | 'rejected' | 'refused' | 'error';

/** What the gateway counts. Absent unless metrics are on. */
export interface Meter {
  decision(site: string, kind: string): void;
  /** `rejected` by the login server, `refused` by casgate, or an `error` on the way. */
  login(site: string, outcome: LoginOutcome): void;
  casLatency(site: string, seconds: number): void;
  /** Until the upstream's headers arrive. */
  upstreamLatency(site: string, seconds: number): void;
}

/** The values of the gauges, sampled when metrics are requested. */
export interface GaugeValues {
  readonly connections: number;
  /** Absent while the store is unreachable. */
  readonly sessions: number | undefined;
}
