import cluster from 'node:cluster';
import { fileURLToPath } from 'node:url';
import type { ProcessLog } from '../../telemetry/log.js';
import { describeError } from '../../text/describe-error.js';
import type { Descriptors } from '../listeners/descriptors.js';
import { threadPoolSettings } from '../thread-pool.js';
import { closeUnclaimedConnections } from './handoff.js';
import {
  READY,
  SIGNALLED,
  type CommandResult,
  type PrimaryMessage,
  type Reply,
  type WorkerCommand,
  type WorkerMessage,
} from './worker-commands.js';

const PROGRAM = fileURLToPath(new URL('worker.js', import.meta.url));

/** One worker process, as the primary sees it. */
export class WorkerHandle {
  readonly id: number;
  readonly pid: number | undefined;
  /** Says how it ended, once its last log line has been passed on. */
  readonly ended: Promise<string>;
  readonly #worker;
  readonly #ready: Promise<void>;
  readonly #waiting = new Map<number, (reply: Reply) => void>();
  #lastId = 0;
  #hasEnded = false;

  constructor(log: ProcessLog, descriptors: Descriptors, workers: number, onSignal: () => void) {
    cluster.setupPrimary({
      exec: PROGRAM,
      args: [],
      serialization: 'advanced',
      stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
    });
    const worker = (this.#worker = cluster.fork(threadPoolSettings(workers)));
    [this.id, this.pid] = [worker.id, worker.process.pid];
    this.#relayLines(log);
    // One that could not be started, as for lack of file descriptors, has no channel.
    if (worker.isConnected()) closeUnclaimedConnections(worker.process, () => descriptors.sample());
    this.#ready = new Promise((resolve) => {
      worker.on('message', (message: WorkerMessage) => {
        if (message === READY) resolve();
        else if (message === SIGNALLED) onSignal();
        else this.#settle(message);
      });
    });
    this.ended = new Promise((resolve) => {
      worker.process.once('close', (code, signal) => resolve(signal ?? `exit status ${code}`));
      // Any later error is that of a message to a worker that is dying.
      worker.on('error', (error) => this.pid === undefined && resolve(describeError(error)));
    });
    void this.ended.then(() => {
      this.#hasEnded = true;
      for (const id of this.#waiting.keys()) this.#settle({ id });
    });
  }

  /** Commands arrive in the order sent. The result is empty if the worker ends first. */
  send(command: WorkerCommand): Promise<CommandResult> {
    if (this.#hasEnded) return Promise.resolve({});
    const message: PrimaryMessage = { id: ++this.#lastId, command };
    void this.#ready.then(() => this.#worker.send(message));
    return new Promise((resolve, reject) => {
      this.#waiting.set(message.id, ({ result = {}, error }) =>
        error === undefined ? resolve(result) : reject(new Error(error)),
      );
    });
  }

  kill(): void {
    this.#worker.process.kill('SIGKILL');
  }

  #settle(reply: Reply): void {
    this.#waiting.get(reply.id)?.(reply);
    this.#waiting.delete(reply.id);
  }

  /** Only the primary writes the log, since a pipe keeps no write of over 4 KiB in one piece. */
  #relayLines(log: ProcessLog): void {
    let unfinished = '';
    this.#worker.process.stdout?.setEncoding('utf8').on('data', (text: string) => {
      const end = text.lastIndexOf('\n') + 1;
      if (end > 0) log.relay(unfinished + text.slice(0, end));
      unfinished = end > 0 ? text.slice(end) : unfinished + text;
    });
  }
}
