import type { ErrorDocument } from './contract.js';
import type { Pattern } from './pcre/pattern.js';
import { ListSetting, TableSetting, type Section } from './section.js';

export interface FilesSection {
  readonly pattern: Pattern;
  /** For a name with its letter case folded, where `pattern` would not do. */
  readonly folded?: Pattern;
  readonly section: Section;
}

export const FILES_SECTIONS = new ListSetting<FilesSection>();
/** By status. */
export const ERROR_DOCUMENTS = new TableSetting<number, ErrorDocument | undefined>();
