import { ListSetting, type Layer } from './section.js';
import { keyword } from './syntax/words.js';

/** The bits of `Options`. */
export const OPTION = {
  indexes: 1,
  followsymlinks: 2,
  symlinksifownermatch: 4,
  multiviews: 8,
  execcgi: 16,
  includes: 32,
} as const;

const BITS = new Map<string, number>(
  Object.entries({
    ...OPTION,
    includesnoexec: OPTION.includes,
    runscripts: OPTION.multiviews | OPTION.execcgi,
    none: 0,
    all: OPTION.indexes | OPTION.followsymlinks | OPTION.execcgi | OPTION.includes,
  }),
);

export const optionBits = (name: string): number => BITS.get(keyword(name, [...BITS.keys()])) ?? 0;

export interface OptionChange {
  readonly clear: number;
  readonly set: number;
}

export const OPTION_CHANGES = new ListSetting<OptionChange>();

/** What the YAML keys give a folder, before any directive. */
export const rootOptions = (listing = false, runsEveryFile = false): number =>
  OPTION.followsymlinks | (listing ? OPTION.indexes : 0) | (runsEveryFile ? OPTION.execcgi : 0);

export const withOptionsOf = (options: number, { section }: Layer): number =>
  section.list(OPTION_CHANGES).reduce((bits, { value }) => (bits & ~value.clear) | value.set, options);
