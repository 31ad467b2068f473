import type { Source } from '../../../text/source.js';
import type { Directive } from '../read/directive.js';

/** A line with the methods that a `<Limit>` around it leaves it. */
export interface LimitedDirective {
  readonly directive: Directive;
  readonly appliesTo: (method: string) => boolean;
}

export type Requirement =
  | LimitedDirective
  | { readonly join: 'all' | 'any'; readonly negated?: boolean; readonly parts: readonly Requirement[] };

/** What one section sets, or several once merged. A key is absent where nothing is said. */
export interface AccessConfig {
  readonly requires?: {
    readonly requirement?: Requirement;
    readonly merging?: 'all' | 'any';
    readonly sources: readonly Source[];
  };
  /** `Order`, `Allow`, `Deny` and `Satisfy`, which a later section replaces as a whole. */
  readonly accessCompatLines?: readonly LimitedDirective[];
  readonly authType?: Directive;
  readonly groupFile?: Directive;
  readonly renew?: Directive;
  readonly gateway?: Directive;
  readonly overrides?: Directive;
  readonly overrideList?: Directive;
  readonly index?: readonly string[];
  readonly indexLine?: Directive;
  /** The `Options` line that turns it on. */
  readonly multiViews?: Directive | false;
  readonly followsLinks?: boolean;
  readonly preservesHost?: boolean;
}

/** The keys that bear on who gets in. */
export const AUTH_KEYS = ['requires', 'accessCompatLines', 'authType', 'groupFile', 'renew', 'gateway'] as const;

/** Apache's passes over the sections, in order. */
export const WALKS = ['server', 'directory', 'files', 'proxy', 'location', 'if'] as const;
export type Walk = (typeof WALKS)[number];

function merge(base: AccessConfig, later: AccessConfig): AccessConfig {
  const [inherited, own] = [base.requires, later.requires];
  if (!inherited?.requirement || !own?.merging) return { ...base, ...later };
  const { merging } = own;
  const requirement = own.requirement
    ? { join: merging, parts: [inherited.requirement, own.requirement] }
    : inherited.requirement;
  return { ...base, ...later, requires: { requirement, merging, sources: [...inherited.sources, ...own.sources] } };
}

/** Apache merges each walk's sections among themselves first. With `AuthMerging`, that differs from one by one. */
export const mergeSections = (sections: readonly { walk: Walk; access: AccessConfig }[]): AccessConfig =>
  WALKS.map((walk) =>
    sections.reduce<AccessConfig>(
      (merged, section) => (section.walk === walk ? merge(merged, section.access) : merged),
      {},
    ),
  ).reduce(merge);
