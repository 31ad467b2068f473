import { setting, serverOnly, type Directives, type DirectiveScope } from '../directive-scope.js';
import { fail } from '../errors.js';
import { Setting } from '../section.js';
import { methodBit, readMethods, type Methods } from '../syntax/methods.js';
import type { EarlyResult, RequestRecord } from '../request-record.js';
import { firstWord, keyword, oneWord, onOrOff, takeWords } from '../syntax/words.js';
import { ALLOW_OVERRIDE, ALLOW_OVERRIDE_LIST, readOverrideList, readOverrides } from './overrides.js';

export const DOCUMENT_ROOT = new Setting<string>();
export const ACCESS_FILE_NAMES = new Setting<readonly string[]>();
export const ENCODED_SLASHES = new Setting<'off' | 'on' | 'nodecode'>();
export const SERVER_ADMIN = new Setting<string>();
const TRACE_ENABLE = new Setting<boolean>();
const ALLOW_METHODS = new Setting<Methods | undefined>();
/** No section can clear it. */
const UNSUPPORTED = new Setting<string>();

export const absolutePath = (path: string): string =>
  path.startsWith('/')
    ? path
    : fail(`${path} is relative, which Apache reads from its ServerRoot. Write the whole path.`);

/** Apache reads these only in a `<Directory>` without a regular expression, and ignores them in other sections. */
const inDirectory =
  <T>(read: (args: string) => T) =>
  (args: string, { place }: DirectiveScope): T =>
    place === 'server' ? fail('This directive belongs inside a <Directory>.') : read(args);

export const coreDirectives: Directives = {
  ...serverOnly({
    DocumentRoot: setting(DOCUMENT_ROOT, (args, { settings }) =>
      settings.root === undefined
        ? absolutePath(oneWord(args))
        : fail('The site has "root" or "htaccess" too. Remove that, or this line.'),
    ),
    AccessFileName: setting(ACCESS_FILE_NAMES, (args) =>
      takeWords(args, 1, 4).map((name) =>
        /^\.[^/]+$/.test(name) ? name : fail('The name must start with a dot, or the file would be served.'),
      ),
    ),
    AllowEncodedSlashes: setting(ENCODED_SLASHES, (args) => keyword(oneWord(args), ['off', 'on', 'nodecode'])),
    MergeSlashes: (args) => void (onOrOff(args) || fail('casgate always merges slashes. Remove this line.')),
    ServerAdmin: setting(SERVER_ADMIN, oneWord),
    TraceEnable: setting(TRACE_ENABLE, (args) => keyword(oneWord(args), ['on', 'off', 'extended']) !== 'off'),
  }),
  AllowOverride: setting(ALLOW_OVERRIDE, inDirectory(readOverrides)),
  AllowOverrideList: setting(ALLOW_OVERRIDE_LIST, inDirectory(readOverrideList)),
  AllowMethods: setting(ALLOW_METHODS, (args) =>
    /^reset$/i.test(args) ? undefined : readMethods(takeWords(args, 1, Infinity)),
  ),
  Unsupported: setting(UNSUPPORTED, (args, scope) => {
    const why = firstWord(args)[0] || fail('Unsupported needs a reason, in quotes.');
    scope.warn(`The requests that this line covers are denied: ${why}`);
    return why;
  }),
};

/** The refusals that come before any `Require` line, and that `Satisfy Any` does not lift. */
export function checkServerRules(record: RequestRecord): EarlyResult | undefined {
  const unsupported = record.find(UNSUPPORTED);
  if (unsupported) return record.refuse(403, record.cite(unsupported));
  const methods = record.find(ALLOW_METHODS);
  if (methods?.value !== undefined && !(methods.value & methodBit(record.method)))
    return record.refuse(405, record.cite(methods));
  const trace = record.find(TRACE_ENABLE);
  return trace?.value === false && record.method === 'TRACE' ? record.refuse(405, record.cite(trace)) : undefined;
}
