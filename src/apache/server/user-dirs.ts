// mod_userdir.
import { posix } from 'node:path';
import { detached } from '../../text/memoise.js';
import { ResultKind } from '../awaited-results.js';
import type { UserDirSettings } from '../contract.js';
import { serverOnly, type Directives } from '../directive-scope.js';
import { fail } from '../errors.js';
import type { EvaluationContext, Selector } from '../evaluation-context.js';
import { isWithin, withoutEndSlash } from '../htaccess/disk/confinement.js';
import type { FileTranslation, Home } from '../mapped-path.js';
import type { EarlyResult, RequestRecord } from '../request-record.js';
import { escapeUrlPart, redirectTo } from '../rewrite/urls.js';
import type { Layer } from '../section.js';
import { isUrl, takeWords } from '../syntax/words.js';
import { Key } from '../typed-map.js';
import type { UserDir, UserDirs } from './config.js';
import type { HomeFolders } from './home-folders.js';

interface Written {
  forms?: readonly UserDir[];
  isOnlyForEnabled?: boolean;
  readonly disabled: string[];
  readonly enabled: string[];
}

const USER_DIR = new Key<Written>();
const ACCOUNT_LOOKUP = new ResultKind<string>();
const USER_PATH = /^\/~([^./][^/]{0,63})(\/.*)?$/s;

function readForm(written: string): UserDir {
  if (/(^|\/)\.\.(\/|$)/.test(written)) fail('Write the path without "..".');
  const text = withoutEndSlash(written);
  const kind = written.startsWith('/') ? 'path' : isUrl(written) ? 'url' : 'in-home';
  if (kind === 'in-home') return { kind, folder: text.includes('*') ? fail('A path with * must be absolute.') : text };
  const [before = '', after = '', extra] = text.includes('*') ? text.split('*') : [`${text}/`];
  if (extra !== undefined || (kind === 'path' && (!before.endsWith('/') || !/^(\/|$)/.test(after))))
    fail("The * must stand once, for a whole folder's name.");
  return { kind, before, after };
}

export const userDirDirectives: Directives = serverOnly({
  UserDir(args, { section }) {
    const written = section.getOrCreate(USER_DIR, () => ({ disabled: [], enabled: [] }));
    const [first, ...names] = takeWords(args, 1, Infinity);
    const [, verb] = /^(enable|disable)d?$/i.exec(first) ?? [];
    const disables = verb?.toLowerCase() === 'disable';
    if (!verb) written.forms = [first, ...names].map(readForm);
    else if (names.length === 0) written.isOnlyForEnabled = disables;
    else (disables ? written.disabled : written.enabled).push(...names);
  },
});

const folded = (names: readonly string[]): Set<string> => new Set(names.map((name) => name.toLowerCase()));

/** A host with any `UserDir` line has its own lists of names, and inherits the rest. */
export function mergeUserDirs(layers: readonly Layer[], yaml: UserDirSettings | undefined): UserDirs | undefined {
  const written = layers.flatMap(({ section }) => section.get(USER_DIR) ?? []);
  const isOnlyForEnabled = written.findLast((one) => one.isOnlyForEnabled !== undefined)?.isOnlyForEnabled;
  const fromYaml = yaml?.root === undefined ? undefined : readForm(yaml.root);
  const usual: UserDir[] = written.length > 0 ? [{ kind: 'in-home', folder: 'public_html' }] : [];
  const forms = fromYaml ? [fromYaml] : (written.findLast((one) => one.forms)?.forms ?? usual);
  const { disabled = [], enabled = [] } = written.at(-1) ?? {};
  if (forms.length === 0) return undefined;
  return {
    forms,
    disabled: folded([...disabled, ...(yaml?.disabled ?? [])]),
    enabled: isOnlyForEnabled ? folded(enabled) : undefined,
    fromYaml,
  };
}

const cachedFolder =
  (homes: HomeFolders, user: string): Selector<string | undefined> =>
  () =>
    homes.getCached(user);

function homeFolderOf(context: EvaluationContext, user: string): string {
  const { homes } = context.tree.shared;
  return context.withoutVarying(() =>
    context.selectOrCompute(cachedFolder(homes, detached(user)), () =>
      context.awaitLookup(ACCOUNT_LOOKUP, user, () => homes.lookUp(user)),
    ),
  );
}

function homeFor(context: EvaluationContext, form: UserDir, user: string): Home | undefined {
  if (form.kind !== 'in-home') return { user, folder: form.before + user, root: form.before + user + form.after };
  const folder = withoutEndSlash(posix.normalize(homeFolderOf(context, user) || '/'));
  // An account whose home is / would reach everything.
  return folder ? { user, folder, root: posix.join(folder, form.folder) } : undefined;
}

/** Of several forms, the first whose folder exists applies, or else the last. */
export function translateUserDir(
  record: RequestRecord,
  { forms, disabled, enabled }: UserDirs,
): FileTranslation | EarlyResult | undefined {
  const { context } = record;
  const [, user, rest = ''] = USER_PATH.exec(record.path) ?? [];
  if (user === undefined || disabled.has(user.toLowerCase()) || enabled?.has(user.toLowerCase()) === false)
    return undefined;
  for (const form of forms) {
    if (form.kind === 'url') {
      const url = form.before + encodeURIComponent(user) + form.after + escapeUrlPart(rest);
      return redirectTo(record, 302, url, '', { file: context.tree.name, text: 'UserDir names another server.' });
    }
    const home = homeFor(context, form, user);
    if (home && (form === forms.at(-1) || context.stat(home.root).stats))
      return { kind: 'file', filename: home.root + rest, base: { root: home.root, urlPrefix: `/~${user}` }, home };
  }
  return undefined;
}

/** Where accounts' homes are, for telling that an alias or a rewrite rule leads into one. */
const USUAL_HOMES = '/home/';

/** The home whose web folder holds the file. */
export function homeHolding(filename: string, forms: readonly UserDir[]): Home | undefined {
  for (const form of forms) {
    const { before, after } = form.kind === 'in-home' ? { before: USUAL_HOMES, after: `/${form.folder}` } : form;
    const [user = ''] = filename.startsWith(before) ? filename.slice(before.length).split('/', 1) : [];
    const root = before + user + after;
    if (user && isWithin(root, filename)) return { user, folder: before + user, root };
  }
  return undefined;
}
