// Tests of reading casgate.yaml, and of the JSON Schema for editors.
import { join } from 'node:path';
import t from 'tap';
import { loadSettings, parseSettings } from '../../dist/config/load.js';
import { exactly } from '../support/exactly.js';
import { writeFiles } from '../support/gateway.js';

const FIVE_LINES = `cas:
  url: https://cas.example.edu/cas
sites:
  - url: https://wiki.example.edu
    upstream: http://127.0.0.1:3000
`;
const parse = (text, environment = {}) => parseSettings(text, 'casgate.yaml', environment);
function errorsIn(text, load = parse) {
  try {
    load(text);
    return '';
  } catch (error) {
    return error.message;
  }
}

t.test('five lines are a whole configuration', async (t) => {
  t.match(parse(FIVE_LINES), {
    listen: [{ address: { host: '127.0.0.1', port: 8080 } }],
    sites: [{ session: { idle: 3_600_000 } }],
  });
  t.equal(parse(FIVE_LINES.replace('https://wiki.example.edu', 'http://localhost:3001')).listen[0].address.port, 3001);
});

t.test('`server_name` is a host name, for an https upstream', async (t) => {
  const withName = (scheme, name) =>
    `${FIVE_LINES.replace('http:', scheme)}    upstream_options: { server_name: "${name}" }`;
  t.equal(errorsIn(withName('https:', 'api.internal')), '');
  t.match(errorsIn(withName('http:', 'api.internal')), 'server_name goes with an https upstream');
  for (const name of ['10.0.0.7', 'api.internal:443', 'https://api', ''])
    t.match(errorsIn(withName('https:', name)), 'a host name');
});

t.test('all errors are reported together, by file, line and column', async (t) => {
  const text = `${FIVE_LINES.replace('https://cas', 'http://cas')}    rules:
      - { path: /a, alow: anyone }
  - url: https://wiki.example.edu
session: { idle: 10 }
wrokers: 1
`;
  t.same(errorsIn(text).split('\n'), [
    'casgate.yaml:2:3: cas.url is plain http, which exposes tickets and identities. Use https, or set allow_http.',
    'casgate.yaml:7:9: sites[0].rules[0].allow is required.',
    'casgate.yaml:7:21: sites[0].rules[0].alow is not a setting. Did you mean "allow"?',
    'casgate.yaml:8:5: sites[1] needs "upstream" (an app) or "root" (a folder to serve).',
    'casgate.yaml:8:5: sites[1].url names wiki.example.edu, which sites[0] has already.',
    'casgate.yaml:9:12: session.idle must be a time with a unit, such as 30s, 15m, 8h or 7d, not "10".',
    'casgate.yaml:10:1: wrokers is not a setting. Did you mean "workers"?',
  ]);
});

t.test('a rule that is empty, ambiguous or could never match is an error', async (t) => {
  const rules = {
    'path: /a, allow: {}': /is empty/,
    'path: /a, allow: admins': /To name people, write/,
    'path: /a, allow: {users: []}': /empty list/,
    'path: /a, allow: {all: []}': /empty list/,
    'path: /a, allow: {users: [""]}': /is empty/,
    'path: /a, allow: {attributes: {}}': /names no attribute/,
    'path: /a, allow: {users: a, ips: 10.0.0.0/8}': /"all" or "any"/,
    'path: /a, allow: {attributes: {a: b, c: d}}': /"all" or "any"/,
    'path: /a, allow: {ips: 10.1}': /an address or a network/,
    'path: /a, allow: {groups: [!staff]}': /Put quotes/,
    'path: /a, allow: anyone, allow: nobody': /unique/,
    'path: /a, allow: anyone, renew: true': /stronger sign-in/,
    'path: /a, allow: nobody, methods: [GTE]': /not an HTTP method/,
    'path: admin/**, allow: nobody': /start with a slash/,
    'path: /admin**, allow: nobody': /between slashes/,
    'path: /a%20b, allow: nobody': /decoded path/,
    'path: "/a?b=c", allow: nobody': /query/,
    'path: "/[z-a]", allow: nobody': /not a valid pattern/,
    'path: "/@(a|b)", allow: nobody': /extended glob/,
  };
  for (const [rule, message] of Object.entries(rules))
    t.match(errorsIn(`${FIVE_LINES}    rules: [{${rule}}]`), message, rule);
});

t.test('the error for a key at the wrong level says where it belongs', async (t) => {
  t.equal(errorsIn(`${FIVE_LINES}rules: []`), 'casgate.yaml:6:1: rules belongs in an entry of "sites".');
  t.equal(
    errorsIn(`${FIVE_LINES}    workers: 1`),
    'casgate.yaml:6:5: sites[0].workers belongs at the top of the file.',
  );
});

t.test('other mistakes name their cause', async (t) => {
  t.match(errorsIn('/nowhere/casgate.yaml', loadSettings), /there is no file \/nowhere\/casgate.yaml$/);
  t.match(errorsIn(''), /The file is empty/);
  t.match(errorsIn('cas: {url: "https://c"}'), /sites is required/);
  t.match(errorsIn(FIVE_LINES.replace('  url', '\turl')), /^casgate.yaml:2:1: Tabs/);
  t.match(errorsIn(`${FIVE_LINES}---\n${FIVE_LINES}`), /multiple documents/);
  t.match(errorsIn(`${FIVE_LINES}    root: /x`), /both "upstream" and "root"/);
  t.match(errorsIn(`${FIVE_LINES}    rules:\n`), /rules is empty/);
  t.match(errorsIn(`${FIVE_LINES}    admin: {allow: {users: a}}`), /site of its own/);
  t.match(errorsIn(`${FIVE_LINES}headers: {Content_Length: a}`), /Choose another name/);
  t.match(errorsIn(FIVE_LINES.replace('wiki.example.edu', 'example.edu/wiki')), /use "mounts"/);
});

t.test('aliases that multiply or refer to themselves are refused', async (t) => {
  const levels = Array.from({ length: 12 }, (_, level) => `a${level + 1}: &a${level + 1} [${`*a${level},`.repeat(9)}]`);
  t.match(errorsIn(`a0: &a0 [x]\n${levels.join('\n')}`), /alias/);
  t.match(errorsIn('a: &a [*a]'), /refers to itself/);
  t.match(errorsIn(`a: ${'['.repeat(5000)}${']'.repeat(5000)}`), /nested|stack/);
});

t.test('a site inherits each default, but not what belongs to another server', async (t) => {
  const { sites } = parse(`cas: {url: "https://a/cas", protocol: 2.0, basic_auth: {user: u, password: p}}
session: {idle: 5m, max: 1d}
sites:
- &first {url: "https://one", root: /x, session: {idle: 1h30m}}
- {<<: *first, url: "https://two", cas: {url: "https://b/cas"}}`);
  t.match(sites[0], {
    session: { idle: 5_400_000, max: 86_400_000 },
    cas: { protocol: '2.0', basic_auth: { user: exactly('u') } },
  });
  t.match(sites[1], { mounts: [{ root: '/x' }], cas: { protocol: '2.0', basic_auth: undefined } });
});

t.test("a site with another server's endpoints does not inherit the client secret", async (t) => {
  const { sites } = parse(`oauth2: {issuer: "https://id", client_id: a, client_secret: s}
sites:
- {url: "https://one", root: /x, oauth2: {endpoints: {authorize: "https://b/a", token: "https://b/t"}, public_key: "https://b/k"}}`);
  t.match(sites[0].oauth2, { client_id: 'a', client_secret: undefined, issuer: undefined });
});

t.test('secrets come from the environment or a file, and paths are relative to the configuration', async (t) => {
  const withPassword = (password) =>
    FIVE_LINES.replace('sites', () => `  basic_auth: {user: "$\${u}", password: ${password}}\nsites`);
  t.same(parse(withPassword('"${P}"'), { P: 'a: #${b}' }).sites[0].cas.basic_auth, {
    user: '${u}',
    password: 'a: #${b}',
  });
  t.match(errorsIn(withPassword('"${P}"')), /:3:\d+: .*environment variable P/);
  const folder = writeFiles(t, { 'casgate.yaml': withPassword('{file: secret}'), secret: '\ufeffhunter2\r\n' });
  t.match(loadSettings(join(folder, 'casgate.yaml')), {
    data_dir: join(folder, 'data'),
    sites: [{ cas: { basic_auth: { password: /^hunter2$/ } } }],
  });
});

t.test('a file means the same however it was saved, or says why not', async (t) => {
  const text = `${FIVE_LINES}    rules: [{path: /**, allow: {users: [zoë]}}]\n`;
  const load = (bytes) => loadSettings(join(writeFiles(t, { 'casgate.yaml': bytes }), 'casgate.yaml'));
  const utf16 = () => Buffer.from(`\ufeff${text}`, 'utf16le');
  for (const bytes of [
    `\ufeff${text}`,
    text.replaceAll('\n', '\r\n'),
    text.replaceAll('\n', '\r'),
    utf16(),
    utf16().swap16(),
    utf16().subarray(2),
  ]) {
    t.same(load(bytes).sites[0].rules[0].allow.users, ['zoë']);
  }
  t.match(errorsIn(Buffer.from(text, 'latin1'), load), /line 6 is not valid UTF-8/);
});

const withUsers = (users) =>
  `${FIVE_LINES}    rules:\n    - path: /**\n      allow:\n        not:\n          users: ${users}\n`;
const usersIn = (users) => parse(withUsers(users)).sites[0].rules[0].allow.not.users;

t.test('characters left by copy and paste are refused, since the rule would match nobody', async (t) => {
  t.match(errorsIn(withUsers('[alice,\u00a0bob]')), /^casgate.yaml:10:25: .*no-break/);
  t.match(errorsIn(withUsers('bob\u200b')), /:10:21: .*invisible/);
  t.match(errorsIn(withUsers('[“bob”]')), /curly/);
  t.match(errorsIn(withUsers('\x1b[32mbob')), /control character/);
  t.match(errorsIn(withUsers('alice, bob')), /holds a comma/);
  t.match(errorsIn(`${FIVE_LINES}groups:\n  members:\n    a: alice, bob`), /holds a comma/);
  t.match(errorsIn(FIVE_LINES.replace('url: ', 'url:\u00a0')), /:2:7: .*no-break/);
  t.match(errorsIn(`\`\`\`yaml\n${FIVE_LINES}\`\`\``), /:1:1: .*Markdown fence/);
  t.match(errorsIn(withUsers('*bob')), /:10:18: .*Quote a value/);
  t.match(errorsIn(withUsers('{{ bob }}')), /key must be text/);
});

t.test('quotes, blocks and comments may hold anything', async (t) => {
  t.strictSame(usersIn('["a\u00a0b", "“c”", "d, e", o’neil] #\u00a0note'), ['a\u00a0b', '“c”', 'd, e', 'o’neil']);
  t.strictSame(usersIn('|-\n            a\u00a0b'), ['a\u00a0b']);
  t.strictSame(usersIn('uid=a,dc=edu'), ['uid=a,dc=edu']);
});

t.test('a name saved with a combining accent also matches its composed form', async (t) => {
  t.strictSame(usersIn('zoe\u0308'), ['zoe\u0308', 'zoë']);
});

t.test('own keys override merged ones, and an earlier map overrides a later', async (t) => {
  const { sites } = parse(`cas: {url: "https://c"}
sites:
- &a {url: "https://a", root: /a}
- &b {url: "https://b", root: /b, listing: true}
- {url: "https://c", <<: [*a, *b]}`);
  t.match(sites[2], { id: 'https://c', mounts: [{ root: '/a', listing: true }] });
  t.match(errorsIn('a: &a {<<: *a}'), /refers to itself/);
  t.match(errorsIn('a: {<<: b}'), /takes a map/);
});
