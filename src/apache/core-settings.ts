import type { Pattern } from './pcre/pattern.js';
import { ListSetting, type Section } from './section.js';

export interface FilesSection {
  readonly pattern: Pattern;
  /** For a name with its letter case folded, where `pattern` would not do. */
  readonly folded?: Pattern;
  readonly section: Section;
}

export const FILES_SECTIONS = new ListSetting<FilesSection>();
