// The program of StatusThread.
import { lstatSync } from 'node:fs';
import { parentPort } from 'node:worker_threads';
import { newStatuses, SEPARATOR, writeStatus } from './status-batch.js';

const NO_THROW = { throwIfNoEntry: false } as const;

parentPort?.on('message', (batch: string) => {
  const paths = batch.split(SEPARATOR);
  const statuses = newStatuses(paths.length);
  for (const [index, path] of paths.entries()) {
    try {
      writeStatus(statuses, index, lstatSync(path, NO_THROW));
    } catch {
      // The path is then looked at by itself, which reports the error.
    }
  }
  parentPort?.postMessage(statuses, [statuses.buffer]);
});
parentPort?.postMessage(newStatuses(0));
