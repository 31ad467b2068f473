import { foldHeaderName } from '../../identity/headers.js';
import type { Directives } from '../directive-scope.js';
import { fail } from '../errors.js';
import { asText, parseTemplate } from '../expr/text.js';
import type { Text } from '../expr/variables.js';
import { hasRunner } from '../handler/handler-directives.js';
import type { RequestRecord } from '../request-record.js';
import { headerChangesFor, readHeaderRule, type HeaderChange, type HeaderRule } from '../response/headers.js';
import { ListSetting, Setting, type Layer } from '../section.js';
import { takeWords } from '../syntax/words.js';
import { isProtectedHeader } from './protected-names.js';

const REQUEST_HEADER_RULES = new ListSetting<HeaderRule>();
const EARLY_RULES = new ListSetting<HeaderRule>();
const FAKE_BASIC = new Setting<readonly [user: Text, password: Text] | undefined>();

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
    const isSeenByRules = isEarly && (rule.action === 'set' || rule.action === 'unset');
    if (isEarly && !isSeenByRules) scope.warn('The app gets this change, but rules see only an early set or unset.');
    section.add(isSeenByRules ? EARLY_RULES : REQUEST_HEADER_RULES, rule, cursor.at);
  },
  AuthBasicFake(args, { section, cursor, server }) {
    const [user, password = 'password'] = takeWords(args, 1, 2);
    const isOff = user.toLowerCase() === 'off';
    if (!server) return void (isOff || fail('An .htaccess file can say only AuthBasicFake off.'));
    server.requestHeaders.add('authorization');
    section.set(
      FAKE_BASIC,
      isOff ? undefined : [asText(parseTemplate(user)), asText(parseTemplate(password))],
      cursor.at,
    );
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

/** As in Apache, an empty name or password takes the client's own header away. */
function fakeBasicChanges(record: RequestRecord): HeaderChange[] {
  const found = record.find(FAKE_BASIC);
  if (found) record.context.enterLine(found.layer, found.at);
  const parts = found?.value?.map((text) => text(record));
  if (!parts) return [];
  const value = `Basic ${Buffer.from(parts.join(':')).toString('base64')}`;
  record.context.headerBytes += 150 + value.length;
  return [
    { action: parts.includes('') ? 'unset' : 'set', name: 'Authorization', value, always: false, pattern: undefined },
  ];
}

/** The changes of the layers that `counts` accepts. */
export const requestHeaderChanges = (record: RequestRecord, counts: (layer: Layer) => boolean): HeaderChange[] => [
  ...fakeBasicChanges(record),
  ...headerChangesFor(record, record.all(REQUEST_HEADER_RULES, record.layers.filter(counts))),
];
