import type { RuleGroup } from './authz/rules.js';
import type { TreeServices, TreeSettings } from './contract.js';
import type { Section, Setting } from './section.js';
import type { Methods } from './syntax/methods.js';
import type { Cursor } from './syntax/outline.js';

/** What the parser of a directive is given besides the arguments: Apache's `cmd_parms`. */
export interface DirectiveScope {
  readonly settings: TreeSettings;
  readonly services: TreeServices;
  readonly cursor: Cursor;
  readonly section: Section;
  /** Narrowed by `<Limit>`. */
  readonly methods: Methods;
  /** The `<RequireAll>` or the like that the directive is in. */
  readonly group: RuleGroup | undefined;
  warn(message: string): void;
  /** Counts something that the parsed file keeps against the file's memory limit, and returns it. */
  retain<T extends { readonly bytes: number }>(item: T): T;
}

export type DirectiveParser = (args: string, scope: DirectiveScope) => void;

/** A module's directives, by the name that Apache's manual gives each. */
export type Directives = Readonly<Record<string, DirectiveParser>>;

/** The parser of a directive that sets one value. */
export const setting =
  <T>(key: Setting<T>, read: (args: string, scope: DirectiveScope) => NoInfer<T>): DirectiveParser =>
  (args, scope) =>
    scope.section.set(key, read(args, scope), scope.cursor.at);
