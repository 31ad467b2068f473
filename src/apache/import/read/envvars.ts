import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { readText } from './read-text.js';

const ASSIGNMENT = /^\s*export\s+(\w+)=(?:"([^"`]*)"|'([^']*)'|([^\s"'`]*))\s*(?:#.*)?$/;

/**
 * The variables that Debian's apache2ctl takes from the `envvars` script beside the configuration. The script is not
 * run: only plain `export NAME=value` lines count.
 */
export function readEnvvars(folder: string): Map<string, string> {
  const file = join(folder, 'envvars');
  const variables = new Map<string, string>();
  const suffix = /^apache2(-.+)$/.exec(basename(folder))?.[1] ?? '';
  for (const line of existsSync(file) ? readText(file).split('\n') : []) {
    const [, name, doubleQuoted, singleQuoted, bare] = ASSIGNMENT.exec(line) ?? [];
    const value =
      singleQuoted ??
      (doubleQuoted ?? bare)?.replace(/\$(?:(\w+)|\{(\w+)\})/g, (whole, plain?: string, braced?: string) => {
        const used = plain ?? braced ?? '';
        return variables.get(used) ?? (used === 'SUFFIX' ? suffix : whole);
      });
    if (name && value !== undefined && (singleQuoted || !value.includes('$'))) variables.set(name, value);
  }
  return variables;
}
