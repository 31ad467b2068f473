import type { Snapshot } from '../../telemetry/metrics.js';

/** What the primary may ask of a worker. The settings are those of `packSettings`. */
export type WorkerCommand =
  | { readonly name: 'start'; readonly settings: unknown; readonly sweeps: boolean }
  | { readonly name: 'reload'; readonly settings: unknown }
  | { readonly name: 'snapshot' | 'closePorts' | 'stop' };

export interface CommandResult {
  /** Of `start`. */
  readonly ports?: readonly number[];
  /** Of `snapshot`, where metrics are on. */
  readonly snapshot?: Snapshot;
}

export interface PrimaryMessage {
  readonly id: number;
  readonly command: WorkerCommand;
}

export interface Reply {
  readonly id: number;
  readonly result?: CommandResult;
  readonly error?: string;
}

/** A worker's first message, once it listens for commands. */
export const READY = 'ready';
/** A worker got a signal to stop. It waits for commands, since only the primary knows whether all are stopping. */
export const SIGNALLED = 'signalled';

export type WorkerMessage = Reply | typeof READY | typeof SIGNALLED;
