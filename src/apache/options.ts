import { ListSetting, type Layer } from './section.js';

/** The bits of `Options` that bear on a decision. */
export const OPTION = { indexes: 1, followsymlinks: 2, symlinksifownermatch: 4, multiviews: 8 } as const;

export interface OptionChange {
  readonly clear: number;
  readonly set: number;
}

export const OPTION_CHANGES = new ListSetting<OptionChange>();

export const rootOptions = (listing = false): number => OPTION.followsymlinks | (listing ? OPTION.indexes : 0);

export const withOptionsOf = (options: number, { section }: Layer): number =>
  section.list(OPTION_CHANGES).reduce((bits, { value }) => (bits & ~value.clear) | value.set, options);
