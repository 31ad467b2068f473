import type { RuleGroup } from './authz/rules.js';
import type { TreeServices, TreeSettings } from './contract.js';
import { fail, type EngineError } from './errors.js';
import type { Pattern } from './pcre/pattern.js';
import type { Job } from './scheduler.js';
import type { Section, Setting } from './section.js';
import type { Overrides } from './server/overrides.js';
import type { Methods } from './syntax/methods.js';
import type { Cursor, Directive } from './syntax/outline.js';

/** What only a site's `directives` may say, and what is gathered while they are read. */
export interface ServerReader {
  readonly directives: Directives;
  readonly sections: Readonly<Record<string, SectionReader>>;
  /** Reading goes on with the next directive. */
  onError(error: EngineError): void;
  /** The kinds of handler that the lines name. */
  readonly handlers: Set<string>;
  readonly requestHeaders: Set<string>;
  readonly mentionsRunner: boolean;
}

/** What the parser of a directive is given besides the arguments: Apache's `cmd_parms`. */
export interface DirectiveScope {
  readonly settings: TreeSettings;
  readonly services: TreeServices;
  readonly cursor: Cursor;
  readonly section: Section;
  /** Absent in an .htaccess file. */
  readonly server?: ServerReader;
  /** `server` is outside any section of `directives`. The top of an .htaccess file is a `directory`. */
  readonly place: 'server' | 'directory' | 'location' | 'proxy' | 'files';
  /** The `<Directory>`, `<Location>` or `<Proxy>` that the directive is in. */
  readonly enclosing?: { readonly path: string; readonly isRegex: boolean; readonly pattern: Pattern | undefined };
  /** For an .htaccess file that `AllowOverride` restricts. */
  readonly overrides?: Overrides;
  /** Narrowed by `<Limit>`. */
  readonly methods: Methods;
  /** The `<RequireAll>` or the like that the directive is in. */
  readonly group: RuleGroup | undefined;
  warn(message: string): void;
  /** Counts something that the parsed file keeps against the file's memory limit, and returns it. */
  retain<T extends { readonly bytes: number }>(item: T): T;
}

export type DirectiveParser = (args: string, scope: DirectiveScope) => void;

export type SectionReader = (directive: Directive, scope: DirectiveScope) => Job<void>;

/** A module's directives, by the name that Apache's manual gives each. */
export type Directives = Readonly<Record<string, DirectiveParser>>;

/** The parser of a directive that sets one value. */
export const setting =
  <T>(key: Setting<T>, read: (args: string, scope: DirectiveScope) => NoInfer<T>): DirectiveParser =>
  (args, scope) =>
    scope.section.set(key, read(args, scope), scope.cursor.at);

/** Makes the directives fail inside a section. */
export const serverOnly = (directives: Directives): Directives =>
  Object.fromEntries(
    Object.entries(directives).map(([name, read]): [string, DirectiveParser] => [
      name,
      (args, scope) => (scope.place === 'server' ? read(args, scope) : fail(`${name} cannot stand inside a section.`)),
    ]),
  );
