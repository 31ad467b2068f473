// mod_rewrite outside any folder, where it acts in the translate phase.
import { posix } from 'node:path';
import { fail } from '../errors.js';
import { isWithin } from '../htaccess/disk/confinement.js';
import type { FileTranslation, Translation } from '../mapped-path.js';
import { setVariable } from '../request/variables.js';
import type { EarlyResult, RequestRecord } from '../request-record.js';
import { fixedFolderOf, resolveFilename } from '../server/aliases.js';
import { mergedServerRules } from './merge.js';
import type { RewriteRule } from './rules.js';
import { redirectIfAbsolute, runRules } from './run.js';

/** Gives nothing where the other modules are to map the URL, which `[PT]` may have changed. */
export function rewriteInServer(record: RequestRecord): Translation | EarlyResult | undefined {
  const rules = mergedServerRules(record);
  if (!rules || record.rewritingEnded) return undefined;
  const first = record.previous?.env.get('script_url') ?? record.path;
  setVariable(record, 'SCRIPT_URL', first);
  setVariable(record, 'SCRIPT_URI', record.origin + first);
  const change = runRules(record, rules, '');
  if (!change || 'kind' in change) return change;
  const { rule } = change;
  if (rule.flags.has('p')) return { kind: 'proxy', filename: record.filename };
  const redirect = redirectIfAbsolute(record, change, (path) => path);
  if (redirect) return redirect;
  const filename = resolveFilename(record.filename, rule.written);
  if (!rule.flags.has('pt')) return toFile(record, filename, rule);
  record.path = record.filename = filename;
  return undefined;
}

/**
 * As in Apache since 2.4.60, a target is a name on disk if its first folder exists and either the rule spells that
 * folder out or the target is in the document root. Any other is a path below the document root.
 */
function toFile({ context }: RequestRecord, name: string, { written, flags }: RewriteRule): FileTranslation {
  const { base, settings } = context.tree;
  const top = `/${name.split('/', 2)[1]}`;
  if (base && isWithin(base.root, name)) return { kind: 'file', filename: name, base };
  const mayBeOnDisk = top !== '/' && (written.startsWith(top) || flags.has('unsafeprefixstat'));
  if (mayBeOnDisk && !settings.urlPrefix && context.stat(top).stats) {
    const fixed = fixedFolderOf(written.replace(/\?.*/s, ''));
    const root = isWithin(fixed, name) && fixed !== '' ? fixed : posix.dirname(name);
    return { kind: 'file', filename: name, base: { root, urlPrefix: undefined } };
  }
  if (!base) return fail('The rule leads to a file, and there is no DocumentRoot. For an app, use the flag P.');
  if (!isWithin(settings.urlPrefix, name)) fail('The line leads to a path outside this mount.');
  return { kind: 'file', filename: base.root + name.slice(settings.urlPrefix.length), base };
}
