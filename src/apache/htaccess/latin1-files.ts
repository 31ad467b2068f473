import { lstatSync, statSync, type Stats } from 'node:fs';
import { errorCode } from '../../text/describe-error.js';
import { fail } from '../errors.js';
import type { EvaluationContext } from '../evaluation-context.js';
import { toBytes } from '../pcre/bytes.js';

const MISSING = ['ENOENT', 'ENOTDIR', 'ENAMETOOLONG'];

/** For `-f` and the like, on a path with stray bytes. `Disk` would look for U+FFFD in their place. */
export function statLatin1File(context: EvaluationContext, path: string, of: 'stats' | 'link'): Stats | undefined {
  context.cacheable = false;
  context.budget.spend(1000 + path.length * 2);
  const bytes = Buffer.from(toBytes(path), 'latin1');
  try {
    const stats = (of === 'link' ? lstatSync : statSync)(bytes, { throwIfNoEntry: false });
    return of === 'stats' || stats?.isSymbolicLink() ? stats : undefined;
  } catch (error) {
    const code = errorCode(error) ?? 'unknown error';
    return MISSING.includes(code) ? undefined : fail(`${path} cannot be tested (${code}).`);
  }
}
