import type { AccessConfig } from './access/merge.js';
import { withNested, type Directive } from './read/directive.js';

/** A directive's name in lower case, then its arguments. */
export type HtaccessLine = readonly string[];

export const wordsOf = (lines: readonly Directive[]): HtaccessLine[] => lines.map(({ name, args }) => [name, ...args]);

export interface HtaccessContext {
  readonly lines: readonly HtaccessLine[];
  /** The lines of the .htaccess files in the folders above. */
  readonly inherited: readonly HtaccessLine[];
  /** Whether Apache reads the file. */
  readonly isRead: boolean;
  /** What the server's configuration says about the folder. */
  readonly settings: AccessConfig;
  readonly server: readonly Directive[];
  /** Apache stays behind casgate, and so still chooses the index files. */
  readonly byApache: boolean;
}

const OVERRIDE_CLASSES: Readonly<Record<string, RegExp>> = {
  authconfig: /^(require|auth\w+|cas\w+|satisfy)$/,
  limit: /^(order|allow|deny)$/,
  fileinfo: /^(rewrite\w+|redirect\w*|header|errordocument|addtype|setenv\w*)$/,
  indexes: /^(directoryindex|fallbackresource|expires\w+)$/,
  options: /^options$/,
};

/** casgate evaluates an .htaccess file apart from the server's configuration. Says why that would allow more here. */
export function whyUnsafe({
  lines,
  inherited,
  isRead,
  settings,
  server,
  byApache,
}: HtaccessContext): string | undefined {
  const has = (name: RegExp, words = /^/, among = lines): boolean =>
    among.some(([first = '', ...rest]) => name.test(first) && words.test(rest.join(' ')));
  if (!isRead)
    return has(/^options$/, /(^|[ +])(Indexes|All)\b/i)
      ? 'Apache ignored this file, which turns listings on'
      : undefined;

  const permitted = settings.overrides?.args.map((word) => word.toLowerCase().replace(/=.*/, '')) ?? [];
  const forbidden = Object.entries(OVERRIDE_CLASSES).some(([kind, names]) => !permitted.includes(kind) && has(names));
  if (forbidden && !permitted.includes('all')) return 'it has lines that AllowOverride does not permit';

  const known = [...inherited, ...lines];
  const needsUser = has(/^require$/, /^(not )?(valid-user|user|group|cas-attribute|ldap-)/);
  if (needsUser && !has(/^authtype$/, /^/, known) && settings.authType?.args[0]?.toLowerCase() !== 'cas') {
    return 'casgate would take its AuthType for CAS, which the server did not give it. Add the AuthType line';
  }
  if (
    (has(/^authtype$/, /^(?!cas$)/i) || has(/^authgroupfile$/)) &&
    !has(/^require$/, /^/, known) &&
    settings.authType
  ) {
    return "it changes the meaning of the server's Require lines. Repeat them in the file";
  }
  const satisfiesAny = settings.accessCompatLines?.some(({ directive }) => directive.args[0]?.toLowerCase() === 'any');
  if (satisfiesAny && has(/^(order|allow|deny|satisfy)$/)) return 'it cancels the server\'s "Satisfy any"';
  const hasUnusualIndex = byApache && settings.index?.some((name) => !/^index\.(html?|xhtml|cgi|pl|php)$/.test(name));
  if (hasUnusualIndex && has(/^<files/) && !has(/^directoryindex$/, /^/, known)) {
    return "its <Files> sections may cover the server's index file. Repeat the DirectoryIndex line in it";
  }

  const variables = withNested(server).flatMap(({ name, args }) => {
    const words = /^(setenvif|browsermatch)/.test(name) ? args.slice(/^setenvif(nocase)?$/.test(name) ? 2 : 1) : [];
    const flags =
      name === 'rewriterule' ? [...(args[2] ?? '').matchAll(/\bE(?:nv)?=([\w-]+)/gi)].map(([, set = '']) => set) : [];
    return [...words, ...flags].map((word) => word.replace(/^!|=.*/g, '').toLowerCase());
  });
  const tests = lines.filter(([name = '']) => /^(require|allow|deny|rewritecond|<if|<elseif)$/.test(name));
  const isShared = (text: string): boolean =>
    /env/.test(text) && text.split(/[^\w-]+/).some((word) => variables.includes(word));
  return tests.some((line) => isShared(line.join(' ').toLowerCase()))
    ? "it tests a variable that the server's configuration sets"
    : undefined;
}
