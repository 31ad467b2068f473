import type { Layer } from '../section.js';
import type { RequestRecord } from '../request-record.js';
import type { RewriteRule, RewriteSettings } from './rules.js';

export interface PlacedRule {
  readonly rule: RewriteRule;
  readonly layer: Layer;
}

export interface Rewriting extends Pick<RewriteSettings, 'engine' | 'base' | 'options'> {
  readonly rules: readonly PlacedRule[];
  /** What patterns and targets are relative to, even those of inherited rules. */
  readonly folder: string;
  readonly file: string;
}

/** Inside `<Files>` or `<If>` Apache has no folder to take off, so patterns see the whole name on disk. */
const NO_FOLDER = '*/';

function merge(outer: Rewriting, inner: Rewriting): Rewriting {
  const options = inner.options ?? outer.options;
  const handedDown = options?.has('ignoreinherit') ? undefined : outer.options;
  let { rules } = inner;
  if (options?.has('inherit') || handedDown?.has('inheritdown')) rules = [...rules, ...outer.rules];
  else if (options?.has('inheritbefore') || handedDown?.has('inheritdownbefore')) rules = [...outer.rules, ...rules];
  const base = inner.base ?? (options?.has('mergebase') ? outer.base : undefined);
  return { ...inner, engine: inner.engine ?? outer.engine, options, base, rules };
}

/** The rules in force, if the engine is on. A section with any Rewrite directive replaces the rules around it. */
export function mergedRewriting(visit: RequestRecord): Rewriting | undefined {
  const own = (layer: Layer): Rewriting[] => {
    const { rewrite } = layer.section;
    if (!rewrite) return [];
    visit.inquiry.budget.spend(10 + rewrite.rules.length * visit.layers.length);
    const rules = rewrite.rules.map((rule) => ({ rule, layer }));
    const { engine, base, options } = rewrite;
    return [{ engine, base, options, rules, file: layer.file, folder: layer.inner ? NO_FOLDER : layer.folder }];
  };
  const fold = (all: Rewriting[]): Rewriting[] => (all.length > 0 ? [all.reduce(merge)] : []);
  const [merged] = fold(visit.runs.flatMap((run) => fold(run.flatMap(own))));
  if (!merged?.engine) return undefined;
  return merged.folder === `${visit.filename}/` && !merged.options?.has('allownoslash') ? undefined : merged;
}
