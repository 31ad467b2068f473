import { randomBytes } from 'node:crypto';

const SUFFIXES = Array.from({ length: 0x1000 }, (_, count) => count.toString(16).padStart(3, '0'));

/** Ids that differ between processes and cost no system call. They are for finding log lines, and are not secret. */
export function requestIds(): () => string {
  let prefix = '';
  let count = 0;
  return () => {
    if (count % SUFFIXES.length === 0) prefix = randomBytes(7).toString('hex');
    return prefix + SUFFIXES[count++ % SUFFIXES.length];
  };
}
