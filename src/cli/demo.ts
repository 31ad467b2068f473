import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import type { Command } from 'commander';
import { startDemo } from '../demo/start.js';
import { createLog } from '../telemetry/log.js';
import { describeError } from '../text/describe-error.js';
import { parsePort } from './options.js';

export function define(command: Command): void {
  command.option('-p, --port <port>', 'the port on localhost; 0 takes a free one', parsePort, 8080).action(run);
}

async function run({ port }: { port: number }): Promise<void> {
  const stopped = new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, resolve);
  });
  const folder = mkdtempSync(join(tmpdir(), 'casgate-demo-'));
  process.on('exit', () => {
    process.chdir(dirname(folder));
    rmSync(folder, { recursive: true, force: true });
  });
  // The log then names a rule as casgate.yaml:12, with no long path before it.
  process.chdir(folder);

  const demo = await startDemo(port, createLog({ level: 'info', format: 'text' })).catch((error: unknown) => {
    const isPortInUse = describeError(error).includes('EADDRINUSE');
    throw isPortInUse ? new Error(`Port ${port} is in use. Choose another: casgate demo --port 0`) : error;
  });
  console.log(`
The casgate demo is at ${demo.url}

Sign in as alice (an admin), bob or carol. The password is the name.
Ctrl+C stops the demo and removes its data.
`);
  await stopped;
  await demo.close();
}
