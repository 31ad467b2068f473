// mod_speling: a missing name is redirected to the one name in its folder that is nearly the same.
import { detached } from '../../text/memoise.js';
import { setting, type Directives } from '../directive-scope.js';
import type { MappedOnDisk } from '../mapped-path.js';
import { lowerAscii } from '../pcre/bytes.js';
import type { EarlyResult, RequestRecord } from '../request-record.js';
import { escapeLocationPart, redirectTo } from '../rewrite/urls.js';
import { Setting } from '../section.js';
import { onOrOff } from '../syntax/words.js';
import { namesIn } from './directory-walk.js';

const CHECK_SPELLING = new Setting<boolean>();
const CHECK_CASE_ONLY = new Setting<boolean>();

export const spellingDirectives: Directives = {
  CheckSpelling: setting(CHECK_SPELLING, onOrOff),
  CheckCaseOnly: setting(CHECK_CASE_ONLY, onOrOff),
};

/** Apache's order of preference: letter case, a missing character, an extra one, two swapped, one wrong. */
function mistakeIn(asked: string, name: string): number | undefined {
  if (asked === name) return 0;
  let at = 0;
  while (asked[at] === name[at]) at++;
  const restIsSame = (inAsked: number, inName: number): boolean =>
    asked.slice(at + inAsked) === name.slice(at + inName);
  if (at < asked.length && at < name.length) {
    if (asked[at] === name[at + 1] && asked[at + 1] === name[at] && restIsSame(2, 2)) return 3;
    if (restIsSame(1, 1)) return 4;
  }
  return restIsSame(0, 1) ? 1 : restIsSame(1, 0) ? 2 : undefined;
}

/** Where several names are equally near, Apache lists them. Here the name stays missing, as does one that the visitor may not open. */
export function correctSpelling(
  record: RequestRecord,
  mapped: MappedOnDisk,
  mayOpen: (path: string) => boolean,
): EarlyResult | undefined {
  const { context, path } = record;
  const enabled = context.tree.settings.server && context.tree.settings.serving && record.find(CHECK_SPELLING);
  if (!enabled?.value || record.role !== 'request' || !/^(GET|HEAD)$/.test(record.method)) return undefined;
  const asked = mapped.filename.slice(mapped.folder.length);
  if (mapped.hasForeignLink || !path.endsWith(`/${asked}${mapped.pathInfo}`)) return undefined;
  const names = namesIn(context, mapped.folderEntry);
  context.budget.spend(names.count * 30);
  const worst = record.value(CHECK_CASE_ONLY) ? 0 : Infinity;
  const [best, next] = names
    .all()
    .flatMap((name) => {
      const mistake =
        name === asked || name.startsWith('.') ? undefined : mistakeIn(lowerAscii(asked), lowerAscii(name));
      return mistake !== undefined && mistake <= worst ? [{ name, mistake }] : [];
    })
    .sort((one, other) => one.mistake - other.mistake);
  if (!best || best.mistake === next?.mistake) return undefined;
  const corrected = path.slice(0, -(asked + mapped.pathInfo).length) + best.name + mapped.pathInfo;
  if (!mayOpen(corrected)) return undefined;
  const redirect = redirectTo(
    record,
    301,
    escapeLocationPart(record, corrected),
    record.queryString,
    record.cite(enabled),
  );
  return { ...redirect, disclosedPath: detached(corrected) };
}
