import { STATUS_CODES } from '../../http/node-http.js';
import { ERROR_DOCUMENTS } from '../core-settings.js';
import type { Directives } from '../directive-scope.js';
import { fail } from '../errors.js';
import { printable } from '../rewrite/urls.js';
import { isUrl, takeWords } from '../syntax/words.js';

export const errorDocumentDirectives: Directives = {
  ErrorDocument(args, scope) {
    const [code, text = ''] = takeWords(args, 2);
    const status = parseInt(code, 10);
    if (!(status in STATUS_CODES)) fail(`${code} is not an HTTP status.`);
    const kind = text.includes(' ') ? 'text' : text.startsWith('/') ? 'path' : isUrl(text) ? 'url' : 'text';
    if (kind === 'url' && status === 401) return scope.warn('ErrorDocument 401 cannot be a whole URL, and is ignored.');
    const [, path = '', query] = /^([^?]*)(?:\?(.*))?$/s.exec(text) ?? [];
    const document = { text: { text }, path: query ? { path, query } : { path }, url: { url: printable(text) } }[kind];
    scope.section.setIn(
      ERROR_DOCUMENTS,
      status,
      text.toLowerCase() === 'default' ? undefined : document,
      scope.cursor.at,
    );
  },
};
