// The importer's tests write an Apache configuration to a temporary folder, import it, and ask who is allowed where.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { checkSite } from '../../../dist/access/check-site.js';
import { explain } from '../../../dist/access/explain.js';
import { openTrees } from '../../../dist/access/open-trees.js';
import { compilePolicy } from '../../../dist/access/policy.js';
import { parseSettings } from '../../../dist/config/load.js';
import { importApache } from '../../../dist/apache/import/import-apache.js';
import { systemClock } from '../../../dist/telemetry/clock.js';
import { createLog } from '../../../dist/telemetry/log.js';
import { temporaryFolder } from '../../support/processes.js';

export const SERVER = `ServerName www.example.edu
CASLoginURL https://cas.example.edu/cas/login
DocumentRoot HOME/www
`;

export const SIGN_IN = 'AuthType CAS\nRequire valid-user';

export const section = (tag, ...lines) => `<${tag}>\n${lines.join('\n')}\n</${tag.split(' ')[0]}>\n`;

const PEOPLE = { alice: ['role=staff', 'urn:x=y'], bob: ['role=student'] };
const SERVICES = { clock: systemClock, log: createLog({ level: 'silent', format: 'json' }) };

/** Writes the files into a new folder, for which `HOME` stands in their text. */
export function writeFiles(t, files) {
  const home = temporaryFolder(t);
  for (const [name, text] of Object.entries({ 'www/index.html': '', ...files })) {
    mkdirSync(dirname(join(home, name)), { recursive: true });
    writeFileSync(join(home, name), typeof text === 'string' ? text.replaceAll('HOME', home) : text);
  }
  return home;
}

/**
 * Imports `httpd.conf` and loads the result. `who(path)` is `anyone`, `nobody` or the names of those who pass the
 * access checks, whether or not the file exists. `check()` is what `casgate check` says.
 */
export function importFrom(home, options) {
  const { yaml, notes } = importApache(join(home, 'httpd.conf'), options);
  const settings = parseSettings(yaml, join(home, 'casgate.yaml'), {});
  const policies = settings.sites.map((site) => compilePolicy(site, SERVICES, openTrees));
  const ask = (path, { method = 'GET', from = '192.0.2.1', site = 0, user, headers } = {}) => {
    const query = {
      url: settings.sites[site].id + path,
      method,
      address: from,
      user,
      attributes: PEOPLE[user],
      headers,
    };
    return explain(policies[site], query, {});
  };
  const who = async (path, request) => {
    const passes = async (user) => {
      const { decision, status } = await ask(path, { ...request, user });
      return decision === 'allow' || status === 404;
    };
    if (await passes(undefined)) return 'anyone';
    const names = [];
    for (const user of Object.keys(PEOPLE)) if (await passes(user)) names.push(user);
    return names.join(' ') || 'nobody';
  };
  const noted = (effect) => notes.filter((note) => note.effect === effect).map(({ directive }) => directive);
  const check = async () => {
    const findings = await Promise.all(settings.sites.map((site) => checkSite(site, SERVICES)));
    return [...settings.warnings.map(({ message }) => message), ...findings.flat().map(({ text }) => text)];
  };
  return { home, yaml, notes, noted, settings, site: settings.sites[0], ask, who, check };
}

export const imported = (t, text, files = {}, options = {}) =>
  importFrom(writeFiles(t, { 'httpd.conf': SERVER + text, ...files }), options);

/** Asserts who is allowed at each path. */
export async function assertWho(t, { who, yaml }, expected, options) {
  const found = {};
  for (const path of Object.keys(expected)) found[path] = await who(path, options);
  t.same(found, expected, 'who is allowed', { yaml });
}
