import type { ProcessLog } from '../../telemetry/log.js';
import { describeError } from '../../text/describe-error.js';

export async function flushAndExit(log: ProcessLog, code: number): Promise<never> {
  await log.finish();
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
