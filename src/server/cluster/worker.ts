// The program that each worker runs.
import { createLog } from '../../telemetry/log.js';
import { describeError } from '../../text/describe-error.js';
import type { WorkerPool } from './worker-pool.js';
import { Descriptors } from '../listeners/descriptors.js';
import { acknowledgeLostConnections } from './handoff.js';
import { flushAndExit, exitOnUncaughtException } from './exit.js';
import {
  READY,
  SIGNALLED,
  type CommandResult,
  type PrimaryMessage,
  type WorkerCommand,
  type WorkerMessage,
} from './worker-commands.js';
import { unpackSettings } from './packed-settings.js';
import { startSingleProcess } from './single-process.js';

const log = createLog({ level: 'info', format: 'json' });
exitOnUncaughtException(log);
const descriptors = new Descriptors(log);
acknowledgeLostConnections(() => descriptors.countDropped());

let starting: Promise<WorkerPool> | undefined;
let stopping: Promise<void> | undefined;

async function execute(command: WorkerCommand): Promise<CommandResult | undefined> {
  switch (command.name) {
    case 'start': {
      const settings = unpackSettings(command.settings);
      log.configure(settings.log);
      starting = startSingleProcess(settings, { log, descriptors, sweeps: command.sweeps, hasSiblings: true });
      return { ports: (await starting).ports };
    }
    case 'reload': {
      const settings = unpackSettings(command.settings);
      if (!stopping) await descriptors.withSpare(async () => (await starting)?.reload(settings));
      return void log.configure(settings.log);
    }
    case 'snapshot':
      return { snapshot: (await (await starting)?.snapshots())?.get(0) };
    case 'closePorts':
      return void (await (await starting?.catch(() => undefined))?.closePorts());
    case 'stop':
      return void (await (stopping ??= stop()));
  }
}

async function stop(): Promise<void> {
  await (await starting?.catch(() => undefined))?.stop();
  await flushAndExit(log, 0);
}

// If it cannot be sent, the primary is gone.
const sendToPrimary = (message: WorkerMessage): void => void process.send?.(message, () => undefined);

process.on('message', ({ id, command }: PrimaryMessage) => {
  execute(command).then(
    (result) => sendToPrimary({ id, result }),
    (error) => sendToPrimary({ id, error: describeError(error) }),
  );
});
// The primary has died. SIGKILL cannot harm the store, and an orderly exit could wait on a thread.
process.prependListener('disconnect', () => process.kill(process.pid, 'SIGKILL'));
// Terminals and service managers signal the whole group.
process.on('SIGHUP', () => undefined);
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => sendToPrimary(SIGNALLED));
sendToPrimary(READY);
