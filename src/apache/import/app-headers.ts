import { casHeadersSchema, identityHeaderName } from '../../config/schema/identity.js';
import type { Host } from './hosts.js';
import type { HtaccessLine } from './htaccess-risks.js';
import type { Notes } from './notes.js';
import { lastOf, named, withNested } from './read/directive.js';

/** No CAS server releases it, so a header mapped to it is only ever removed. */
const NO_ATTRIBUTE = '(none)';

const isUsable = (name: string): boolean => identityHeaderName.safeParse(name).success;
const isOff = (name: string): boolean => name.toLowerCase() === 'off';
const isStandard = (name: string): boolean => /^x-(remote-user|forwarded-(for|host|proto))$/i.test(name);

const distinctNames = (names: readonly string[]): string[] => [
  ...new Map(names.map((name) => [name.toLowerCase(), name])).values(),
];

export interface AppHeaders {
  readonly cas_headers?: Record<string, unknown>;
  readonly headers?: Record<string, string>;
  /** The names that .htaccess files give with `CASAuthNHeader`. */
  readonly inHtaccess: readonly string[];
}

/** The headers that the app reads. A visitor must not be able to send one that Apache set or removed. */
export function appHeaders({ directives }: Host, htaccess: readonly HtaccessLine[], notes: Notes): AppHeaders {
  const lines = withNested(directives);
  const authnLines = named(lines, 'casauthnheader').filter(({ args }) => !isOff(args[0] ?? 'off'));
  const namesInHtaccess = htaccess.flatMap(([name, header = 'off']) =>
    name === 'casauthnheader' && !isOff(header) ? [header] : [],
  );
  const user: string[] = [];
  const removed: string[] = [];

  for (const line of [...authnLines, ...named(lines, 'requestheader')]) {
    const [action = '', written = '', value = ''] =
      line.name === 'requestheader' ? line.args : ['set', line.args[0], '%{REMOTE_USER}'];
    const name = written.replace(/:$/, '');
    if (isStandard(name)) continue;
    if (!isUsable(name) || !/^(set|unset)$/i.test(action)) {
      notes.add(
        'left-out',
        line.source,
        `casgate does not change the header ${name} in this way. See whether the app relies on it`,
      );
    } else if (/^(expr=)?%\{REMOTE_USER\}[es]?$/.test(value)) {
      user.push(name);
    } else {
      removed.push(name);
      if (value)
        notes.add(
          'left-out',
          line.source,
          `${name} is removed from requests, but not set. "headers" can map an attribute to it`,
        );
    }
  }

  const option = (key: 'prefix' | 'delimiter'): string | undefined => {
    const line = lastOf(directives, `casattribute${key}`);
    if (!line || casHeadersSchema.safeParse({ [key]: line.args[0] }).success) return line?.args[0];
    return void notes.add(
      'left-out',
      line.source,
      `"cas_headers.${key}" cannot have this value, so the app must take the usual one`,
    );
  };
  const hasAttributes = authnLines.length + namesInHtaccess.length > 0;
  const carriesUser = (name: string): boolean => user.some((other) => other.toLowerCase() === name.toLowerCase());
  const scrubbed = distinctNames(removed).filter((name) => !carriesUser(name));
  return {
    cas_headers:
      hasAttributes || user.length > 0
        ? {
            user: distinctNames(user),
            attributes: hasAttributes,
            prefix: option('prefix'),
            delimiter: option('delimiter'),
          }
        : undefined,
    headers: scrubbed.length > 0 ? Object.fromEntries(scrubbed.map((name) => [name, NO_ATTRIBUTE])) : undefined,
    inHtaccess: distinctNames(namesInHtaccess.filter(isUsable)),
  };
}
