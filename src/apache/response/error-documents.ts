import { STATUS_CODES } from '../../http/node-http.js';
import { html } from '../../pages/html.js';
import { bytesOf } from '../../text/cache.js';
import { detached } from '../../text/memoise.js';
import type { ErrorDocument } from '../resources.js';
import type { Directives, DirectiveScope } from '../directive-scope.js';
import { EngineError, fail } from '../errors.js';
import { asText, parseTemplate, type Template } from '../expr/text.js';
import type { Text } from '../expr/variables.js';
import { ERROR_DOCUMENTS, type RequestRecord } from '../request-record.js';
import { printable } from '../rewrite/urls.js';
import { isUrl, takeWords } from '../syntax/words.js';

type Kind = 'text' | 'path' | 'url';

function documentOf(kind: Kind, text: string): ErrorDocument {
  if (kind !== 'path') return kind === 'url' ? { url: printable(text) } : { text };
  const [, path = '', query] = /^([^?]*)(?:\?(.*))?$/s.exec(text) ?? [];
  return query ? { path, query } : { path };
}

function evaluated(kind: Kind, template: Text, record: RequestRecord): ErrorDocument {
  const text = detached(template(record));
  record.context.headerBytes += bytesOf(text);
  return documentOf(kind, text);
}

/** A message that cannot be evaluated is no reason to deny requests. */
function readDocument(kind: Kind, text: string, scope: DirectiveScope): Template {
  try {
    return parseTemplate(text, kind === 'text' ? (value) => html`${value}`.text : undefined);
  } catch (error) {
    if (!(error instanceof EngineError)) throw error;
    scope.warn(`${error.message} This ErrorDocument is used as it is written.`);
    return text;
  }
}

export const errorDocumentDirectives: Directives = {
  ErrorDocument(args, scope) {
    const [code, text = ''] = takeWords(args, 2);
    const status = parseInt(code, 10);
    if (!(status in STATUS_CODES)) fail(`${code} is not an HTTP status.`);
    const kind = text.includes(' ') ? 'text' : text.startsWith('/') ? 'path' : isUrl(text) ? 'url' : 'text';
    if (kind === 'url' && status === 401) return scope.warn('ErrorDocument 401 cannot be a whole URL, and is ignored.');
    const template = readDocument(kind, text, scope);
    const fixed = typeof template === 'string' ? documentOf(kind, template) : undefined;
    const document = (record: RequestRecord): ErrorDocument => fixed ?? evaluated(kind, asText(template), record);
    scope.section.setIn(
      ERROR_DOCUMENTS,
      status,
      text.toLowerCase() === 'default' ? undefined : document,
      scope.cursor.at,
    );
  },
};
