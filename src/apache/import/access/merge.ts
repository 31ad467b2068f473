import type { Source } from '../../../text/source.js';
import type { Directive } from '../read/directive.js';

/** A line with the methods that a `<Limit>` around it leaves it. */
export interface Limited {
  readonly directive: Directive;
  readonly appliesTo: (method: string) => boolean;
}

export type Requirement =
  Limited | { readonly join: 'all' | 'any'; readonly negated?: boolean; readonly parts: readonly Requirement[] };

/** What one section sets, or several once merged. A key is absent where nothing is said. */
export interface Access {
  readonly requires?: {
    readonly requirement?: Requirement;
    readonly merging?: 'all' | 'any';
    readonly because: readonly Source[];
  };
  /** `Order`, `Allow`, `Deny` and `Satisfy`, which a later section replaces as a whole. */
  readonly hostLines?: readonly Limited[];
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
export const DECIDING = ['requires', 'hostLines', 'authType', 'groupFile', 'renew', 'gateway'] as const;

/** Apache's passes over the sections, in order. */
export const WALKS = ['server', 'directory', 'files', 'proxy', 'location', 'if'] as const;
export type Walk = (typeof WALKS)[number];

function merge(base: Access, later: Access): Access {
  const [mine, theirs] = [base.requires, later.requires];
  if (!mine?.requirement || !theirs?.merging) return { ...base, ...later };
  const { merging } = theirs;
  const requirement = theirs.requirement
    ? { join: merging, parts: [mine.requirement, theirs.requirement] }
    : mine.requirement;
  return { ...base, ...later, requires: { requirement, merging, because: [...mine.because, ...theirs.because] } };
}

/** Apache merges each walk's sections among themselves first. With `AuthMerging`, that differs from one by one. */
export const mergeSections = (sections: readonly { walk: Walk; access: Access }[]): Access =>
  WALKS.map((walk) =>
    sections.reduce<Access>((merged, section) => (section.walk === walk ? merge(merged, section.access) : merged), {}),
  ).reduce(merge);
