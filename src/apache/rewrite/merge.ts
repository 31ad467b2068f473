import type { RequestRecord } from '../request-record.js';
import type { Layer } from '../section.js';
import { REWRITE_SETTINGS, type RewriteRule, type RewriteSettings } from './rules.js';

export interface LayeredRule {
  readonly rule: RewriteRule;
  readonly layer: Layer;
}

export interface MergedRewriteConfig extends Pick<RewriteSettings, 'engine' | 'base' | 'options'> {
  readonly rules: readonly LayeredRule[];
  /** What patterns and targets are relative to, even those of inherited rules. */
  readonly folder: string;
  readonly file: string;
}

/** Inside `<Files>` or `<If>` Apache has no per-directory prefix to strip, so patterns see the whole name on disk. */
const NO_FOLDER = '*/';

function merge(outer: MergedRewriteConfig, inner: MergedRewriteConfig): MergedRewriteConfig {
  const options = inner.options ?? outer.options;
  const inherited = options?.has('ignoreinherit') ? undefined : outer.options;
  let { rules } = inner;
  if (options?.has('inherit') || inherited?.has('inheritdown')) rules = [...rules, ...outer.rules];
  else if (options?.has('inheritbefore') || inherited?.has('inheritdownbefore')) rules = [...outer.rules, ...rules];
  const base = inner.base ?? (options?.has('mergebase') ? outer.base : undefined);
  return { ...inner, engine: inner.engine ?? outer.engine, options, base, rules };
}

/** The rules in force, if the engine is on. A section with any Rewrite directive replaces the rules around it. */
export function mergedRewriting(record: RequestRecord): MergedRewriteConfig | undefined {
  const own = (layer: Layer): MergedRewriteConfig[] => {
    const rewrite = layer.section.get(REWRITE_SETTINGS);
    if (!rewrite) return [];
    record.context.budget.spend(10 + rewrite.rules.length * record.layers.length);
    const rules = rewrite.rules.map((rule) => ({ rule, layer }));
    const { engine, base, options } = rewrite;
    return [{ engine, base, options, rules, file: layer.file, folder: layer.inner ? NO_FOLDER : layer.folder }];
  };
  const fold = (all: MergedRewriteConfig[]): MergedRewriteConfig[] => (all.length > 0 ? [all.reduce(merge)] : []);
  const [merged] = fold(record.layerGroups.flatMap((layers) => fold(layers.flatMap(own))));
  const outermost = record.context.tree.settings.server?.layers;
  // `RewriteEngine On` outside any section does not by itself start the rewriting in a folder.
  const isOnlyInServer =
    outermost && record.layers.every((layer) => outermost.includes(layer) || !layer.section.get(REWRITE_SETTINGS));
  if (!merged?.engine || isOnlyInServer) return undefined;
  return merged.folder === `${record.filename}/` && !merged.options?.has('allownoslash') ? undefined : merged;
}

/** The rules outside any section. As in Apache, a host with no Rewrite directive of its own runs none of the main server's. */
export function mergedServerRules(record: RequestRecord): readonly LayeredRule[] | undefined {
  const layers = record.context.tree.settings.server?.layers ?? [];
  if (!layers.at(-1)?.section.get(REWRITE_SETTINGS)) return undefined;
  const engines = record.layers.map(({ section }) => section.get(REWRITE_SETTINGS)?.engine);
  if (!engines.findLast((engine) => engine !== undefined)) return undefined;
  const own = (layer: Layer): MergedRewriteConfig[] => {
    const { serverRules = [], options } = layer.section.get(REWRITE_SETTINGS) ?? {};
    record.context.budget.spend(10 + serverRules.length);
    return [{ options, rules: serverRules.map((rule) => ({ rule, layer })), file: layer.file, folder: '' }];
  };
  return layers.flatMap(own).reduce(merge).rules;
}
