// The program that each worker runs.
import { createLog } from '../../telemetry/log.js';
import { describeError } from '../../text/describe-error.js';
import type { WorkerPool } from './worker-pool.js';
import { Descriptors } from '../listeners/descriptors.js';
import { replyToLostOffers } from './handoff.js';
import { flushAndExit, exitOnUncaughtException } from './exit.js';
import { AWAKE, SIGNALLED, type Message, type WorkerCommand, type WorkerCommands } from './worker-commands.js';
import { unpackSettings } from './portable-settings.js';
import { startSingleProcess } from './single-process.js';

const log = createLog({ level: 'info', format: 'json' });
exitOnUncaughtException(log);
const descriptors = new Descriptors(log);
replyToLostOffers(() => descriptors.countDropped());

let starting: Promise<WorkerPool> | undefined;
let stopping: Promise<void> | undefined;

const orders: WorkerCommands = {
  async start({ settings: packed, sweeps }) {
    const settings = unpackSettings(packed);
    log.configure(settings.log);
    return (await (starting = startSingleProcess(settings, { log, descriptors, sweeps, hasSiblings: true }))).ports;
  },
  async reload(packed) {
    const settings = unpackSettings(packed);
    if (!stopping) await descriptors.withSpare(async () => (await starting)?.reload(settings));
    log.configure(settings.log);
  },
  snapshot: async () => (await (await starting)?.snapshots())?.get(0),
  closePorts: async () => (await starting?.catch(() => undefined))?.closePorts(),
  stop: () => (stopping ??= stop()),
};

async function stop(): Promise<void> {
  await (await starting?.catch(() => undefined))?.stop();
  await flushAndExit(log, 0);
}

// If it cannot be sent, the primary is gone.
const tell = (message: Message): void => void process.send!(message, () => undefined);

process.on('message', ({ id, name, argument }: WorkerCommand) => {
  (orders[name] as (argument: unknown) => Promise<unknown>)(argument).then(
    (result) => tell({ id, result }),
    (error) => tell({ id, error: describeError(error) }),
  );
});
// The store is safe from this at any moment, and an orderly exit could wait on a thread.
process.prependListener('disconnect', () => process.kill(process.pid, 'SIGKILL'));
// Terminals and service managers signal the whole group.
process.on('SIGHUP', () => undefined);
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => tell(SIGNALLED));
tell(AWAKE);
