import type { TemplatePart } from '../config/schema/headers.js';
import type { SiteSettings } from '../config/settings.js';
import { fillTemplate, namesGroups } from './header-templates.js';
import { headerText, joinWithin, listItem, MAX_HEADER_BYTES } from './header-values.js';
import type { Person } from './person.js';

export type HeaderSettings = Pick<SiteSettings, 'headers' | 'request_headers' | 'cas_headers' | 'htaccess_options'>;

/** Alternating names and values, as Node takes them. */
export type FlatHeaders = readonly string[];

/** Whoever gets these can act as the user elsewhere. In lower case. */
export const REPLAYABLE_HEADERS = ['x-remote-assertion', 'x-remote-proxy-grant'];

/** PHP, WSGI and CGI read `X_Remote.User` as `X-Remote-User`; some servers treat all other punctuation alike too. */
export const foldHeaderName = (name: string): string => name.toLowerCase().replace(/[^a-z0-9]/g, '-');

/** An entry of `headers` is short for a template that holds only that attribute. */
const templatesOf = ({ headers, request_headers }: HeaderSettings): [name: string, template: TemplatePart[]][] => [
  ...request_headers,
  ...Object.entries(headers).map(([name, attribute]): [string, TemplatePart[]] => [name, [{ attribute }]]),
];

/** Returns a test of whether only casgate may send a header. It takes a name from `foldHeaderName`. */
export function identityHeaderTest(settings: HeaderSettings): (name: string) => boolean {
  const { cas_headers, htaccess_options } = settings;
  const configured = templatesOf(settings).map(([name]) => name);
  const named = ['Remote-User', ...configured, ...(cas_headers?.user ?? []), ...htaccess_options.headers];
  const names = new Set(named.map(foldHeaderName));
  const prefixes = ['X-Remote-', 'CAS-', cas_headers?.prefix ?? 'CAS-'].map(foldHeaderName);
  return (name) => names.has(name) || prefixes.some((prefix) => name.startsWith(prefix));
}

/** What an app gets in place of an identity: those `request_headers` that need no user. */
export const anonymousHeaders = ({ request_headers }: HeaderSettings): string[] =>
  request_headers.flatMap(([name, template]) => fillTemplate(template, undefined).flatMap((value) => [name, value]));

/** The request headers that identify a person to the app. Built once for each session. */
export function identityHeaders(person: Person, settings: HeaderSettings, proxies: readonly string[] = []): string[] {
  const flat: string[] = [];
  const taken = new Set<string>();
  const truncated = new Set<string>();
  const add = (name: string, items: readonly string[], delimiter = ','): void => {
    // The first use of a name wins, even with no value, so that no released attribute can supply that header.
    if (taken.has(foldHeaderName(name))) return;
    taken.add(foldHeaderName(name));
    const { value, cut } = joinWithin(items, delimiter, MAX_HEADER_BYTES - `${name}: \r\n`.length);
    if (value) flat.push(name, value);
    if (cut) truncated.add(name);
  };
  const addText = (name: string, text: string | undefined): void => add(name, text ? [headerText(text)] : []);
  const addList = (name: string, values: Iterable<string>, delimiter = ','): void =>
    add(
      name,
      Array.from(values, (value) => listItem(value, delimiter)),
      delimiter,
    );

  for (const name of ['X-Remote-User', ...(settings.cas_headers?.user ?? [])]) addText(name, person.user);
  addList('X-Remote-Groups', person.groups);
  if (person.groupsIncomplete) truncated.add('X-Remote-Groups');
  addList('X-Remote-Proxies', proxies);
  for (const [name, template] of templatesOf(settings)) {
    add(name, fillTemplate(template, person));
    if (person.groupsIncomplete && namesGroups(template)) truncated.add(name);
  }
  addText('X-Remote-Email', person.email);
  addText('X-Remote-Name', person.name);

  if (settings.cas_headers?.attributes) {
    const { prefix, delimiter } = settings.cas_headers;
    for (const name of settings.htaccess_options.headers) taken.add(foldHeaderName(name));
    for (const [attribute, values] of person.attributes) {
      addList(prefix + attribute.slice(0, 200).replace(/[^\w!#$%&'*+.^`|~-]/g, '-'), values, delimiter);
    }
  }
  add('X-Remote-Truncated', [...truncated]);
  return flat;
}
