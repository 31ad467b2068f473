import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { stringify } from 'yaml';
import { checkSite } from '../../../dist/access/check-site.js';
import { decide } from '../../../dist/access/decide.js';
import { openTrees } from '../../../dist/access/open-trees.js';
import { compilePolicy } from '../../../dist/access/policy.js';
import { parseSettings } from '../../../dist/config/load.js';
import { readTarget } from '../../../dist/http/target.js';
import { stoppedClock } from '../../support/clock.js';
import { temporaryFolder } from '../../support/processes.js';

export { alice, basic, bob } from '../support.js';

export const PHP = 'unix:/run/site-php.sock';
export const CGI = 'unix:/run/site-cgi.sock';

/**
 * A site that is open to anyone as far as its YAML rules go. `keys` is its directives, or its keys. `files` maps names
 * to contents, and `-> target` makes a link. `@DIR@` stands for the folder that holds them.
 */
export function createSite(t, keys, files = {}, services = {}) {
  const dir = temporaryFolder(t);
  const expand = (text) => text.replaceAll('@DIR@', dir);
  const write = (name, contents = '') => {
    const path = join(dir, name);
    mkdirSync(dirname(path), { recursive: true });
    if (contents.startsWith('-> ')) symlinkSync(expand(contents.slice(3)), path);
    else writeFileSync(path, expand(contents));
  };
  for (const [names, contents] of Object.entries(files)) for (const name of names.split(' ')) write(name, contents);

  const own = typeof keys === 'string' ? { directives: keys } : keys;
  const site = { url: 'https://site.test', rules: [{ path: '/**', allow: 'anyone' }], ...own };
  const yaml = expand(stringify({ cas: { url: 'https://cas.test/cas' }, sites: [site] }, { lineWidth: 0 }));
  const settings = parseSettings(yaml, join(dir, 'casgate.yaml'));
  const clock = stoppedClock(Date.UTC(2030, 0, 1, 12));
  const treeServices = { clock, log: { error() {}, warn() {}, info() {} }, ...services };
  const policy = compilePolicy(settings.sites[0], treeServices, openTrees);
  const usual = { method: 'GET', origin: new URL(site.url), headers: {}, address: '192.0.2.1', assurance: {} };
  const ask = async (target, request) => decide(policy, { ...usual, target: readTarget(target), ...request });

  /** What is served, relative to the folder; or else a refusal's status, or the decision's kind. */
  async function outcome(target, request) {
    const { kind, status, location, resource } = await ask(target, request);
    if (kind === 'redirect') return `${status} ${location}`;
    if (kind !== 'allow') return status ?? kind;
    if (!resource) return 'upstream';
    if (resource.kind === 'proxy') return `proxy ${resource.members[0].address.origin}`;
    const name = (resource.file ?? resource.folder).replace(`${dir}/`, '');
    return resource.kind === 'script' ? `${name} on ${resource.runner.socketPath ?? resource.runner.origin}` : name;
  }
  const check = () => checkSite(settings.sites[0], treeServices);
  return { dir, yaml, settings, write, ask, outcome, check, advanceClock: clock.advance };
}

/** Each case is `[target, outcome, request]`. All are decided twice, since the second decision comes from the cache. */
export async function expectOutcomes(t, site, cases) {
  const outcomes = [];
  for (const [target, , request] of [...cases, ...cases]) outcomes.push([target, await site.outcome(target, request)]);
  t.same(
    outcomes,
    [...cases, ...cases].map((item) => item.slice(0, 2)),
  );
}

export const variablesOf = ({ requestDirectives }) => Object.fromEntries(requestDirectives.variables);
