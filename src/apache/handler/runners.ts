import type { UpstreamAddress } from '../../config/schema/upstream-address.js';
import { FILES_SECTIONS } from '../core-settings.js';
import type { Home } from '../mapped-path.js';
import { fastCgiServerOf } from '../proxy/fastcgi.js';
import type { RequestRecord } from '../request-record.js';
import { IF_SECTIONS } from '../section-walks.js';
import type { Section } from '../section.js';
import type { Handler } from './choose-handler.js';
import { HANDLERS, kindOfHandler, SET_HANDLER, type HandlerKind } from './handler-directives.js';

/** PHP would print these. */
const NOT_PHP = /\.(f?cgi|pl|py|sh)$/;

const addressIn = (handler: string, record: RequestRecord): UpstreamAddress => fastCgiServerOf(handler, record).address;

const forHome = (address: UpstreamAddress | undefined, { user }: Home): UpstreamAddress | undefined =>
  address?.socketPath ? { ...address, socketPath: address.socketPath.replaceAll('{user}', () => user) } : address;

/** Debian puts the handler inside an `<If>` that tests whether the file exists. */
const withIfs = (section: Section): Section[] => [
  section,
  ...section.list(IF_SECTIONS).flatMap(({ value }) => withIfs(value.section)),
];

/** The FastCGI server that the operator's lines would give a .php file in this folder. */
function operatorsRunner(record: RequestRecord): UpstreamAddress | undefined {
  const layers = record.mapped.layers.filter(({ isOperators }) => isOperators);
  const files = record
    .all(FILES_SECTIONS, layers)
    .filter(({ value }) => value.pattern.match('index.php', record.context.budget))
    .flatMap(({ value }) => withIfs(value.section));
  const sections = [...layers.map(({ section }) => section), ...files].reverse();
  const handler =
    sections.map((section) => section.get(SET_HANDLER)).find(Boolean)?.value ??
    sections.map((section) => section.get(HANDLERS)?.get('.php')).find(Boolean)?.value;
  return handler && kindOfHandler(handler) === 'fastcgi' ? addressIn(handler, record) : undefined;
}

/** A home never gets the site's runners, and an .htaccess file never chooses a socket. */
export function runnerFor(
  record: RequestRecord,
  kind: HandlerKind,
  { name, isOperators }: Handler,
  home: Home | undefined,
): UpstreamAddress | undefined {
  const { serving, userDirs, server } = record.context.tree.settings;
  if (kind === 'wsgi') return isOperators && !home ? serving?.wsgi : undefined;
  if (kind === 'cgi') return home ? forHome(userDirs?.cgi, home) : serving?.cgi?.address;
  const isNamed = kind === 'fastcgi' && isOperators;
  const own = home && !(isNamed && NOT_PHP.test(record.mapped.filename)) && forHome(userDirs?.php, home);
  if (own) return own;
  if (isNamed) return addressIn(name, record);
  return (server?.namesRunner ? operatorsRunner(record) : undefined) ?? (home ? undefined : serving?.php);
}
