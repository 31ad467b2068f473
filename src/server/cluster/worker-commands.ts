import type { Snapshot } from '../../telemetry/metrics.js';

/** What the primary may ask of a worker. Settings travel packed. */
export interface WorkerCommands {
  start(order: { settings: unknown; sweeps: boolean }): Promise<readonly number[]>;
  reload(settings: unknown): Promise<void>;
  snapshot(nothing: undefined): Promise<Snapshot | undefined>;
  closePorts(nothing: undefined): Promise<void>;
  stop(nothing: undefined): Promise<void>;
}

export interface WorkerCommand {
  readonly id: number;
  readonly name: keyof WorkerCommands;
  readonly argument: unknown;
}

/** A worker's first message, once it can hear orders. */
export const AWAKE = 'awake';
/** A worker was signalled to stop. It waits for orders, since only the primary knows whether all are stopping. */
export const SIGNALLED = 'signalled';

export type Message = Reply | typeof AWAKE | typeof SIGNALLED;

export interface Reply {
  readonly id: number;
  readonly result?: unknown;
  readonly error?: string;
}
