import type { ProcessLog } from '../../telemetry/log.js';
import { describeError } from '../../text/describe-error.js';

export async function leave(log: ProcessLog, code: number): Promise<never> {
  await log.finish();
  process.exit(code);
}

/** After a stray exception nothing in this process can be trusted to decide who gets in. */
export function leaveOnFault(log: ProcessLog): void {
  process.on('exit', () => log.flush());
  process.on('uncaughtException', (error: unknown) => {
    const stack = error instanceof Error ? error.stack : undefined;
    log.error({ pid: process.pid, reason: describeError(error), stack }, 'unexpected fault: this process ends');
    void leave(log, 1);
  });
}
