import { ResultKind } from '../awaited-results.js';
import { fail } from '../errors.js';
import type { EvaluationContext } from '../evaluation-context.js';
import { toBytes } from '../pcre/bytes.js';
import type { FileStatus } from './disk/file-status.js';
import { statusOf, type PathStatus } from './disk/path-status.js';

const LATIN1_STATUS = new ResultKind<PathStatus>();

/** For `-f` and the like, on a path with stray bytes. `Disk` would look for U+FFFD in their place. */
export function statLatin1File(context: EvaluationContext, path: string, of: 'stats' | 'link'): FileStatus | undefined {
  context.cacheable = false;
  context.budget.spend(1000 + path.length * 2);
  const status = context.loader.waitFor(LATIN1_STATUS, path, () =>
    context.tree.shared.fileCalls.run(path, statusOf(Buffer.from(toBytes(path), 'latin1'))),
  );
  return status.error ? fail(`${path} cannot be tested (${status.error}).`) : status[of];
}
