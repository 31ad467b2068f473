import { parentPort } from 'node:worker_threads';
import { matchesHash } from './match-hash.js';

parentPort?.on('message', ([password, stored]: [string, string]) => {
  parentPort?.postMessage(matchesHash(Buffer.from(password, 'latin1'), stored));
});
