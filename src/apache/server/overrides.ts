// `AllowOverride`: which directives a folder's .htaccess file may use.
import { fail } from '../errors.js';
import { OPTION, optionBits } from '../options.js';
import { Setting } from '../section.js';
import { keyword, takeWords } from '../syntax/words.js';

const CLASSES = { authconfig: 1, fileinfo: 2, indexes: 4, limit: 8, options: 16 } as const;
const NAMES = ['AuthConfig', 'FileInfo', 'Indexes', 'Limit', 'Options'];
const ANY = 31;
/** What Apache calls `All` here leaves out MultiViews and SymLinksIfOwnerMatch. */
const USUAL_OPTIONS = ~(OPTION.multiviews | OPTION.symlinksifownermatch);

export interface Overrides {
  /** Bits of CLASSES. */
  readonly classes: number;
  /** The bits of OPTION that `Options` may name. */
  readonly options: number;
  readonly skipsForbidden: boolean;
  readonly skipsUnknown: boolean;
  /** From `AllowOverrideList`, in lower case. */
  readonly listed: readonly string[];
}

export const NO_OVERRIDES: Overrides = {
  classes: 0,
  options: 0,
  skipsForbidden: false,
  skipsUnknown: false,
  listed: [],
};
export const ALL_OVERRIDES: Overrides = { ...NO_OVERRIDES, classes: ANY, options: -1 };

export const ALLOW_OVERRIDE = new Setting<Overrides>();
export const ALLOW_OVERRIDE_LIST = new Setting<readonly string[]>();

export function readOverrides(args: string): Overrides {
  let overrides = NO_OVERRIDES;
  for (const word of takeWords(args, 1, Infinity)) {
    const [written = '', value] = word.split('=', 2);
    const name = keyword(written, ['all', 'none', 'nonfatal', 'authconfig', 'fileinfo', 'indexes', 'limit', 'options']);
    if (name === 'all' || name === 'none') {
      overrides = name === 'all' ? ALL_OVERRIDES : NO_OVERRIDES;
    } else if (name === 'nonfatal') {
      const kind = keyword(value ?? '', ['override', 'unknown', 'all']);
      const skipsForbidden = overrides.skipsForbidden || kind !== 'unknown';
      overrides = { ...overrides, skipsForbidden, skipsUnknown: overrides.skipsUnknown || kind !== 'override' };
    } else {
      const named = value?.split(',').reduce((bits, option) => bits | optionBits(option), 0) ?? USUAL_OPTIONS;
      const options = name === 'options' ? named : overrides.options;
      overrides = { ...overrides, classes: overrides.classes | CLASSES[name], options };
    }
  }
  return overrides;
}

export const readOverrideList = (args: string): string[] =>
  takeWords(args, 1, Infinity).flatMap((name) => (/^none$/i.test(name) ? [] : name.toLowerCase()));

export const readsHtaccess = ({ classes, listed, skipsForbidden, skipsUnknown }: Overrides): boolean =>
  classes !== 0 || listed.length > 0 || skipsForbidden || skipsUnknown;

/** The first that matches a directive's name gives its classes. */
const CLASS_BY_NAME: readonly (readonly [RegExp, number])[] = [
  [/^(<files|<if|<else|limit(xml)?requestbody|rlimit|serversignature|modpagespeed)/, ANY],
  [/^<limit/, CLASSES.authconfig | CLASSES.limit],
  [/^(order|allow|deny)$/, CLASSES.limit],
  [/^(<?require|auth|cas|satisfy|ssl(require|verify|reneg)|ldap|cgipassauth|wsgipassauth)/, CLASSES.authconfig],
  [/^(options|php_|xbithack|check|contentdigest|filter|ssloptions)/, CLASSES.options],
  [
    /^(directory|fallback|index|addicon|addalt|adddescription|defaulticon|headername|readmename|expires)/,
    CLASSES.indexes,
  ],
];

/** Whether to read the directive. Fails where Apache would refuse the file. */
export function mayOverride(name: string, { classes, listed, skipsForbidden }: Overrides): boolean {
  const needed = CLASS_BY_NAME.find(([pattern]) => pattern.test(name))?.[1] ?? CLASSES.fileinfo;
  if (classes & needed || listed.includes(name) || (needed === ANY && listed.length > 0)) return true;
  const wanted = NAMES.find((_, index) => needed & (1 << index));
  return !skipsForbidden && fail(`AllowOverride does not permit this directive here. It needs ${wanted}.`);
}
