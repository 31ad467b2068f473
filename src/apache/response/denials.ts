import type { ResponseDirectives } from '../resources.js';
import type { EarlyResult, RequestRecord } from '../request-record.js';
import { alwaysChangesFor, applyHeaderChanges, type HeaderChange } from './headers.js';

/** Must capture nothing of the request, since the result is cached with the decision. */
const changing = (changes: readonly HeaderChange[]): ResponseDirectives => ({
  contentType: (usual) => usual,
  headers: (usual, status) => applyHeaderChanges(usual, changes, status),
});

/** Gives a denial the `Header always` lines of a site with `directives`. */
export function withAlwaysHeaders(result: EarlyResult, record: RequestRecord): EarlyResult {
  const changes = record.context.tree.settings.server ? alwaysChangesFor(record) : [];
  return changes.length > 0 ? { ...result, responseDirectives: changing(changes) } : result;
}
