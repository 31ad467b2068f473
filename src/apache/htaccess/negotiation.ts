// mod_negotiation's choice among the files that `Options MultiViews` finds for a name.
import { addVary } from '../caching/vary.js';
import { setting, type Directives } from '../directive-scope.js';
import { requestHeader } from '../expr/variables.js';
import { extensionKey, HANDLERS } from '../handler/handler-directives.js';
import type { MappedOnDisk } from '../mapped-path.js';
import type { RequestRecord } from '../request-record.js';
import { findByExtension, mediaType, typeOfName } from '../response/types.js';
import { Setting, TableSetting } from '../section.js';
import { takeWords } from '../syntax/words.js';

const LANGUAGES = new TableSetting<string, string | undefined>();
const LANGUAGE_PRIORITY = new Setting<readonly string[]>();
const FALLS_BACK = new Setting<boolean>();

const MAX_VARIANTS = 64;
const MAX_RANGES = 64;
/** The quality of what is acceptable only for want of anything better. */
const LAST_RESORT = 0.0001;

export const negotiationDirectives: Directives = {
  AddLanguage(args, { section, cursor }) {
    const [language, ...extensions] = takeWords(args, 2, Infinity);
    for (const word of extensions) section.setIn(LANGUAGES, extensionKey(word), language.toLowerCase(), cursor.at);
  },
  RemoveLanguage(args, { section, cursor }) {
    for (const word of takeWords(args, 1, Infinity)) section.setIn(LANGUAGES, extensionKey(word), undefined, cursor.at);
  },
  LanguagePriority: setting(LANGUAGE_PRIORITY, (args) => takeWords(args.toLowerCase(), 1, Infinity)),
  ForceLanguagePriority: setting(FALLS_BACK, (args) => takeWords(args.toLowerCase(), 1, 2).includes('fallback')),
};

/** Qualities by range. Empty where the header was not sent. */
type Ranges = ReadonlyMap<string, number>;

function rangesIn(record: RequestRecord, name: string): Ranges {
  const sent = requestHeader(record, name) ?? '';
  addVary(record.context, [{ name, wasSent: sent !== '' }]);
  record.context.budget.spend(sent.length * 4);
  const items = sent.split(',', MAX_RANGES).filter((item) => item.trim());
  return new Map(items.map((item) => [mediaType(item), parseFloat(/;\s*q=([\d.]+)/i.exec(item)?.[1] ?? '1') || 0]));
}

function typeQuality(type: string | undefined, ranges: Ranges): number {
  if (ranges.size === 0) return 1;
  if (type === undefined) return LAST_RESORT;
  // Where a client states no qualities, Apache takes its wildcards for an afterthought.
  const statesQuality = [...ranges.values()].some((quality) => quality < 1);
  const wildcard = (range: string, assumed: number): number | undefined =>
    ranges.has(range) && !statesQuality ? assumed : ranges.get(range);
  return ranges.get(type) ?? wildcard(type.replace(/\/.*/, '/*'), 0.02) ?? wildcard('*/*', 0.01) ?? 0;
}

function languageQuality(language: string | undefined, ranges: Ranges, fallsBack: boolean): number {
  if (language === undefined) return LAST_RESORT;
  if (ranges.size === 0) return 1;
  const isParent = [...ranges.keys()].some((range) => range.startsWith(`${language}-`));
  const stated = ranges.get(language) ?? ranges.get(language.replace(/-.*/, '')) ?? ranges.get('*');
  return stated ?? (isParent ? 0.001 : fallsBack ? LAST_RESORT / 2 : 0);
}

/** The best by type, by language, by `LanguagePriority` and by size. Nothing if the client accepts none. */
export function bestVariant(
  record: RequestRecord,
  { folder }: MappedOnDisk,
  names: readonly string[],
): string | undefined {
  const variants = names.slice(0, MAX_VARIANTS).flatMap((name) => {
    const { stats } = record.context.stat(folder + name);
    // A script's type is not known until it has run.
    const isScript = findByExtension(record, HANDLERS, name).length > 0;
    const type = typeOfName(record, name);
    if (!stats?.isFile() || (type === undefined && !isScript)) return [];
    const language = findByExtension(record, LANGUAGES, name).at(-1)?.value;
    return [{ name, type: type && mediaType(type), language, size: stats.size }];
  });
  if (variants.length === 0) return undefined;
  const types = rangesIn(record, 'Accept');
  const languages = variants.some(({ language }) => language)
    ? rangesIn(record, 'Accept-Language')
    : new Map<string, number>();
  const priority = record.value(LANGUAGE_PRIORITY) ?? [];
  record.context.budget.spend(variants.length * (1000 + priority.length));
  const fallsBack = record.value(FALLS_BACK) ?? false;
  return variants
    .map(({ name, type, language, size }) => ({
      name,
      size,
      byType: typeQuality(type, types),
      byLanguage: languageQuality(language, languages, fallsBack),
      rank: language && priority.includes(language) ? priority.indexOf(language) : priority.length,
    }))
    .filter(({ byType, byLanguage }) => byType > 0 && byLanguage > 0)
    .sort((a, b) => b.byType - a.byType || b.byLanguage - a.byLanguage || a.rank - b.rank || a.size - b.size)[0]?.name;
}
