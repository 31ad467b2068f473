import type { Source } from '../../../text/source.js';
import type { Directive } from '../read/directive.js';

/** A directive, with the methods that a `<Limit>` or `<LimitExcept>` around it restricts it to. */
export interface LimitedDirective {
  readonly directive: Directive;
  readonly appliesTo: (method: string) => boolean;
}

export type Requirement =
  | LimitedDirective
  | { readonly join: 'all' | 'any'; readonly negated?: boolean; readonly parts: readonly Requirement[] };

/** The per-directory configuration of one section, or of several once merged. A key is absent if no line sets it. */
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

/** The keys that affect who is allowed. */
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
