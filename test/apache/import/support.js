// The importer's tests write an Apache configuration to a temporary folder, import it, and ask who is allowed where.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { RuleTable } from '../../../dist/access/rule-table.js';
import { parseSettings } from '../../../dist/config/load.js';
import { importApache } from '../../../dist/apache/import/import-apache.js';
import { temporaryFolder } from '../../support/processes.js';

export const SERVER = `ServerName www.example.edu
CASLoginURL https://cas.example.edu/cas/login
DocumentRoot HOME/www
`;

export const SIGN_IN = 'AuthType CAS\nRequire valid-user';

export const section = (tag, ...lines) => `<${tag}>\n${lines.join('\n')}\n</${tag.split(' ')[0]}>\n`;

const person = (user, attributes = {}) => ({
  user,
  groups: new Set(),
  attributes: new Map(Object.entries(attributes)),
});
const PEOPLE = [person('alice', { role: ['staff'], 'urn:x': ['y'] }), person('bob', { role: ['student'] })];

/** Writes the files into a new folder, for which `HOME` stands in their text. */
export function writeFiles(t, files) {
  const home = temporaryFolder(t);
  for (const [name, text] of Object.entries({ 'www/index.html': '', ...files })) {
    mkdirSync(dirname(join(home, name)), { recursive: true });
    writeFileSync(join(home, name), typeof text === 'string' ? text.replaceAll('HOME', home) : text);
  }
  return home;
}

/** Imports `httpd.conf` and loads the result. `who(path)` is `anyone`, `nobody` or the names of those allowed. */
export function importFrom(home, options) {
  const { yaml, notes } = importApache(join(home, 'httpd.conf'), options);
  const settings = parseSettings(yaml, join(home, 'casgate.yaml'), {});
  const tables = settings.sites.map((site) => new RuleTable(site));
  const who = (path, { method = 'GET', from = '192.0.2.1', site = 0 } = {}) => {
    const isAllowed = (visitor) => tables[site].rulesFor(method, path).every((rule) => rule.allows(visitor, from));
    if (isAllowed(undefined)) return 'anyone';
    return (
      PEOPLE.filter(isAllowed)
        .map(({ user }) => user)
        .join(' ') || 'nobody'
    );
  };
  const noted = (effect) => notes.filter((note) => note.effect === effect).map(({ directive }) => directive);
  return { home, yaml, notes, noted, settings, site: settings.sites[0], who };
}

export const imported = (t, text, files = {}, options = {}) =>
  importFrom(writeFiles(t, { 'httpd.conf': SERVER + text, ...files }), options);

/** Asserts who is allowed at each path. */
export const assertWho = (t, { who, yaml }, expected, options) =>
  t.same(
    Object.fromEntries(Object.keys(expected).map((path) => [path, who(path, options)])),
    expected,
    'who is allowed',
    {
      yaml,
    },
  );
