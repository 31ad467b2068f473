import { setTimeout as sleep } from 'node:timers/promises';
import type { ProcessLog } from '../../telemetry/log.js';
import { describeError } from '../../text/describe-error.js';

/** How long file calls that are under way may take to return, in milliseconds. */
const [GRACE, GRACE_AFTER_FAULT, POLL] = [1000, 100, 5];

const hasFileCalls = (): boolean => process.getActiveResourcesInfo().some((name) => /^(FSReq|CloseReq)/.test(name));

export async function flushAndExit(log: ProcessLog, code: number): Promise<never> {
  for (let left = code === 0 ? GRACE : GRACE_AFTER_FAULT; left > 0 && hasFileCalls(); left -= POLL) await sleep(POLL);
  const isDiskHung = hasFileCalls();
  if (isDiskHung) log.warn({ pid: process.pid }, 'a file call has not returned: this process ends by a signal');
  await log.finish();
  if (isDiskHung) {
    // `process.exit` would wait for the call's thread. Service managers take SIGTERM for a clean stop.
    process.removeAllListeners('SIGTERM');
    process.kill(process.pid, code === 0 ? 'SIGTERM' : 'SIGKILL');
  }
  process.exit(code);
}

/** After an uncaught exception nothing in this process can be trusted to decide who gets in. */
export function exitOnUncaughtException(log: ProcessLog): void {
  process.on('exit', () => log.flush());
  process.on('uncaughtException', (error: unknown) => {
    const stack = error instanceof Error ? error.stack : undefined;
    log.error({ pid: process.pid, reason: describeError(error), stack }, 'unexpected fault: this process ends');
    void flushAndExit(log, 1);
  });
}
