import { foldHeaderName } from '../../identity/headers.js';
import type { Directives } from '../directive-scope.js';
import { fail } from '../errors.js';
import { hasRunner } from '../handler/handler-directives.js';
import type { RequestRecord } from '../request-record.js';
import { headerChangesFor, readHeaderRule, type HeaderChange, type HeaderRule } from '../response/headers.js';
import { ListSetting, type Layer } from '../section.js';
import { isProtectedHeader } from './protected-names.js';

const REQUEST_HEADER_RULES = new ListSetting<HeaderRule>();
const EARLY_RULES = new ListSetting<HeaderRule>();

export const requestHeaderDirectives: Directives = {
  RequestHeader(args, scope) {
    const { section, cursor, server, settings, place } = scope;
    // An .htaccess file's lines reach only scripts.
    if (!server && !hasRunner(settings)) return void (args || fail('RequestHeader needs an argument.'));
    const rule = readHeaderRule('RequestHeader', args, scope);
    if (!rule) return;
    if (!server && isProtectedHeader(rule.name, settings))
      return scope.warn(`An .htaccess file cannot change the header ${rule.name}, so this line does nothing.`);
    server?.requestHeaders.add(foldHeaderName(rule.name));
    const isEarly = place === 'server' && /\searly$/i.test(args);
    if (isEarly && rule.action !== 'set' && rule.action !== 'unset') fail('Only set and unset can be early.');
    section.add(isEarly ? EARLY_RULES : REQUEST_HEADER_RULES, rule, cursor.at);
  },
};

/** `RequestHeader … early` acts before any rule reads a header. */
export function applyEarlyHeaders(record: RequestRecord): void {
  record.earlyHeaders = headerChangesFor(record, record.all(EARLY_RULES)).map(({ action, name, value }) => ({
    action: action === 'set' ? action : 'unset',
    name,
    value,
  }));
}

/** The changes of the layers that `counts` accepts. */
export const requestHeaderChanges = (record: RequestRecord, counts: (layer: Layer) => boolean): HeaderChange[] =>
  headerChangesFor(record, record.all(REQUEST_HEADER_RULES, record.layers.filter(counts)));
