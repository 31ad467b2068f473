import t from 'tap';
import { parse } from 'yaml';
import { parseSettings } from '../../dist/config/load.js';
import { SCHEMA, schemaErrors } from '../support/json-schema.js';

const CAS = 'url: https://cas.example.edu/cas';
const file = ({ top = '', cas = CAS, site = '' }) =>
  `cas: { ${cas} }\n${top}\nsites: [{ url: https://wiki.example.edu, upstream: http://127.0.0.1:3000, ${site} }]`;
const load = (text) => parseSettings(text, 'casgate.yaml', { LEVEL: 'warn', WORKERS: '2' });

t.test('the schema accepts what casgate accepts', async (t) => {
  for (const [name, parts] of Object.entries({
    'the smallest file': {},
    'a default that the site completes': { cas: 'timeout: 5s', site: `cas: { ${CAS} }` },
    'a part of a section on the site': { site: 'cas: { dialect: sfu }' },
    'a feature in two halves': { top: 'ldap: { url: ldaps://ldap.example.edu }', site: 'ldap: { base: dc=edu }' },
    'a feature as a flag': { top: 'assertion: yes', site: 'accounts: true' },
    'a protocol without quotes': { cas: `${CAS}, protocol: 2.0` },
    'names that look like numbers': { site: 'rules: [{ path: /a, allow: { users: [007, 1e3, true] } }]' },
    'nested conditions': {
      site: 'rules: [{ path: /a, allow: { all: [{ not: { groups: a } }, { ips: 10.0.0.0/8 }] } }]',
    },
    'one item for a list': { top: 'listen: 8080\ntrusted_proxies: 10.0.0.1' },
    'values from the environment': { top: 'log: { level: "${LEVEL}" }\nworkers: ${WORKERS}' },
  })) {
    t.doesNotThrow(() => load(file(parts)), name);
    t.strictSame(schemaErrors(parse(file(parts))), [], name);
  }
});

t.test('the schema refuses unknown keys, unknown choices and missing parts, as casgate does', async (t) => {
  for (const [parts, error] of [
    [{ top: 'wokers: 2' }, /additional properties wokers/],
    [{ cas: `${CAS}, protocl: 2.0` }, /^\/cas .* protocl/m],
    [{ site: 'listen: 8080' }, /^\/sites\/0 .* listen/m],
    [{ site: 'rules: [{ path: /a, allow: { not: { user: a } } }]' }, /allow\/not .* user/],
    [{ site: 'rules: [{ path: /a, allow: everyone }]' }, /allow must be equal to one of/],
    [{ top: 'log: { level: loud }' }, /level must be equal to one of/],
    [{ site: 'rules: [{ path: /a }]' }, /required property 'allow'/],
    [{ site: 'cas: { basic_auth: { user: a } }' }, /required property 'password'/],
  ]) {
    t.throws(() => load(file(parts)));
    t.match(schemaErrors(parse(file(parts))).join('\n'), error);
  }
  t.match(schemaErrors({}), [/required property 'sites'/]);
  t.match(schemaErrors({ sites: [{ root: 'www' }] }), [/required property 'url'/]);
});

t.test('editors get the choices to offer, and the descriptions', async (t) => {
  const { protocol, url } = SCHEMA.properties.cas.properties;
  t.strictSame(protocol.anyOf[0], { enum: ['1.0', '2.0', '3.0', 'saml1.1'] });
  t.match(url.description, /The CAS server/);
});
