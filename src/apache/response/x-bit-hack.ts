// mod_include's `XBitHack`, which marks an HTML file for server-side includes by its execute bit.
import { constants } from 'node:fs';
import { setting, type Directives } from '../directive-scope.js';
import type { MappedOnDisk } from '../mapped-path.js';
import { OPTION } from '../options.js';
import type { RequestRecord } from '../request-record.js';
import { Setting } from '../section.js';
import { keyword, oneWord } from '../syntax/words.js';
import { contentTypeOf, mediaType } from './types.js';

const X_BIT_HACK = new Setting<boolean>();

export const xBitHackDirectives: Directives = {
  XBitHack: setting(X_BIT_HACK, (args) => keyword(oneWord(args), ['on', 'off', 'full']) !== 'off'),
};

/** Apache also needs `Options Includes`. Without `directives` that is assumed, since the old server may have granted it. */
export function includesFilterOf(record: RequestRecord, mapped: MappedOnDisk): string | undefined {
  if (record.context.tree.settings.server && !(record.options & OPTION.includes)) return undefined;
  const isMarked = (mapped.entry.stats?.mode ?? 0) & constants.S_IXUSR && record.value(X_BIT_HACK);
  return isMarked && mediaType(contentTypeOf(record)) === 'text/html' ? 'INCLUDES' : undefined;
}
