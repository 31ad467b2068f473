// mod_include's `XBitHack`, which marks an HTML file for server-side includes by its execute bit.
import { constants } from 'node:fs';
import { setting, type Directives } from '../directive-scope.js';
import type { RequestRecord } from '../request-record.js';
import { Setting } from '../section.js';
import { keyword, oneWord } from '../syntax/words.js';
import { contentTypeOf, mediaType } from './types.js';

const X_BIT_HACK = new Setting<boolean>();

export const xBitHackDirectives: Directives = {
  XBitHack: setting(X_BIT_HACK, (args) => keyword(oneWord(args), ['on', 'off', 'full']) !== 'off'),
};

/** Apache also needs `Options Includes`. That is assumed, since the server's own configuration may have granted it. */
export function includesFilterOf(record: RequestRecord): string | undefined {
  const isMarked = (record.mapped.entry.stats?.mode ?? 0) & constants.S_IXUSR && record.value(X_BIT_HACK);
  return isMarked && mediaType(contentTypeOf(record)) === 'text/html' ? 'INCLUDES' : undefined;
}
