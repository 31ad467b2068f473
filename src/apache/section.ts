import type { AccessCompat } from './authz/access-compat.js';
import type { RuleGroup } from './authz/require.js';
import type { ErrorDocument, TreeServices, TreeSettings } from './contract.js';
import type { EnvRule } from './environment.js';
import type { Condition } from './expr/parse.js';
import { fail } from './fault.js';
import { MAX_LIST_ITEMS } from './limits.js';
import type { OptionChange } from './options.js';
import type { Pattern } from './pcre/pattern.js';
import type { Lifetime } from './response/expires.js';
import type { HeaderRule } from './response/headers.js';
import type { RedirectRule } from './rewrite/redirect.js';
import type { RewriteSettings } from './rewrite/rules.js';
import type { Methods } from './syntax/methods.js';
import type { Cursor, Line } from './syntax/outline.js';

/** Settings of which the innermost wins. `undefined` is a value too: it clears an outer one. */
export interface Values {
  authType: string;
  authName: string;
  userFile: string;
  groupFile: string;
  forbidOnFailure: boolean;
  requireTls: boolean;
  casAuthType: 'cas' | 'basic' | 'both';
  casRenew: string | undefined;
  casGateway: string | undefined;
  casHeader: string | undefined;
  index: readonly string[];
  indexRedirect: number | undefined;
  slash: boolean;
  fallback: string | undefined;
  pathInfo: boolean;
  redirectAll: RedirectRule;
  handler: string | undefined;
  forcedType: string | undefined;
  filters: string;
  defaultCharset: string | undefined;
  expires: boolean;
  defaultLifetime: Lifetime;
  resetHidden: boolean;
  [lifetime: `lifetime ${string}`]: Lifetime;
  [filtersByType: `filters ${string}`]: string | undefined;
  [document: `document ${number}`]: ErrorDocument | undefined;
  [byExtension: `${'type' | 'charset' | 'encoding' | 'handler'} .${string}`]: string | undefined;
}

/** Settings that add up from the outside in. */
export interface Lists {
  /** `folded` is for a name with its letter case folded, where `pattern` would not do. */
  files: { readonly pattern: Pattern; readonly folded?: Pattern; readonly section: Section };
  /** `condition` is absent for `<Else>`. */
  ifs: { readonly condition: Condition | undefined; readonly continues: boolean; readonly section: Section };
  envRules: EnvRule;
  setEnv: readonly [name: string, value: string | undefined];
  options: OptionChange;
  redirects: RedirectRule;
  headers: HeaderRule;
  hidden: Pattern;
}

export interface Located<T> {
  readonly value: T;
  readonly at: Line;
}

/** What a file says outside any `<Files>` or `<If>`, or inside one. */
export class Section {
  rules: RuleGroup | undefined;
  merging: 'off' | 'and' | 'or' | undefined;
  accessCompat: AccessCompat | undefined;
  rewrite: RewriteSettings | undefined;
  /** For the whole file, on its outermost section. */
  readonly warnings: Line[] = [];
  private values: Map<string, Located<unknown>> | undefined;
  private readonly lists: { [K in keyof Lists]?: Located<Lists[K]>[] } = {};

  get<K extends keyof Values>(key: K): Located<Values[K]> | undefined {
    return this.values?.get(key) as Located<Values[K]> | undefined;
  }

  set<K extends keyof Values>(key: K, value: Values[K], at: Line): void {
    (this.values ??= new Map()).set(key, { value, at });
  }

  list<K extends keyof Lists>(key: K): readonly Located<Lists[K]>[] {
    return this.lists[key] ?? [];
  }

  add<K extends keyof Lists>(key: K, value: Lists[K], at: Line): void {
    const list: Located<Lists[K]>[] = (this.lists[key] ??= []);
    if (list.push({ value, at }) > MAX_LIST_ITEMS)
      fail(`The section has more than ${MAX_LIST_ITEMS} items of this kind.`);
  }
}

export interface ParsedFile {
  readonly section: Section;
  /** A line with a sentence in place of its text. */
  readonly fault?: Line;
}

/** A section at its place in the tree. */
export interface Layer {
  readonly section: Section;
  readonly file: string;
  /** The file's folder on disk, with a slash at the end. */
  readonly folder: string;
  /** Whether it is a `<Files>` or `<If>` section. */
  readonly inner: boolean;
}

/** Where a directive stands while it is read. */
export interface DirectiveScope {
  readonly settings: TreeSettings;
  readonly services: TreeServices;
  readonly cursor: Cursor;
  readonly section: Section;
  /** Narrowed by `<Limit>`. */
  readonly methods: Methods;
  /** The `<RequireAll>` or the like that it is in. */
  readonly group: RuleGroup | undefined;
  warn(message: string): void;
  /** Counts something that the parsed file keeps in memory. */
  retain<T extends { readonly bytes: number }>(item: T): T;
}

/** Readers of directives, by the name that Apache's manual gives each. */
export type Directives = Readonly<Record<string, (args: string, scope: DirectiveScope) => void>>;

export const setting =
  <K extends keyof Values>(key: K, read: (args: string, scope: DirectiveScope) => Values[K]) =>
  (args: string, scope: DirectiveScope): void =>
    scope.section.set(key, read(args, scope), scope.cursor.at);

/** Reads a word of which one spelling, such as `Off`, clears the setting. */
export const unlessKeyword = (off: string, word: string): string | undefined =>
  word.toLowerCase() === off ? undefined : word;
