// Tests of authorisation by the YAML rules and across mounts, and of the warnings about rules.
import t from 'tap';
import { checkRules } from '../../dist/access/check-rules.js';
import { decide } from '../../dist/access/decide.js';
import { openTrees } from '../../dist/access/open-trees.js';
import { compilePolicy } from '../../dist/access/policy.js';
import { parseSettings } from '../../dist/config/load.js';
import { personDescriber } from '../../dist/identity/describe-person.js';
import { readTarget } from '../../dist/http/target.js';
import { systemClock } from '../../dist/telemetry/clock.js';
import { USERS } from '../interop/support/users.js';

const siteWith = (rules, more = '') =>
  parseSettings(
    `cas: {url: "https://cas.example"}\n${more}\nsites:\n- url: https://app.example\n  upstream: http://app\n  encoded_slashes: [/repo/**]\n  rules: ${rules}`,
    'casgate.yaml',
  ).sites[0];

/** Returns a function that gives the kind of decision for a path, a user and other details of a request. */
function evaluate(rules, more) {
  const site = siteWith(rules, more);
  const policy = compilePolicy(site, { clock: systemClock }, openTrees);
  return (path, user, { method = 'GET', address = '192.0.2.1', headers = {} } = {}) => {
    const attributes = new Map(Object.entries(USERS[user] ?? {}).map(([name, values]) => [name, [values].flat()]));
    const person = user && personDescriber(site)({ subject: user, attributes });
    const decision = decide(policy, {
      method,
      target: readTarget(path),
      origin: site.url,
      headers,
      address,
      person,
      assurance: {},
    });
    return decision.kind ?? decision.then(({ kind }) => kind);
  };
}

t.test('a rule for /** stands for all the others only if it is the first, and for every method', async (t) => {
  const [open, closed] = ['{path: /**, allow: anyone}', '{path: /admin/**, allow: nobody}'];
  t.equal(evaluate(`[{path: /**, allow: nobody}, ${open}]`)('/', 'alice'), 'refuse');
  t.equal(evaluate(`[${closed}, ${open}]`)('/admin/x', 'alice'), 'refuse');
  const readable = evaluate(`[{path: /**, methods: [GET], allow: anyone}, ${closed}]`);
  t.same([readable('/admin/x', 'alice'), readable('/admin/x', 'alice', { method: 'POST' })], ['allow', 'refuse']);
});

t.test('every kind of rule allows someone and refuses someone', async (t) => {
  const cases = [
    ['{users: [alice]}', 'alice', 'Alice'],
    ['{users: [007, 1e3, no]}', '007', '7'],
    ['{users: [007, 1e3, no]}', '1e3', '1000'],
    ['{users: [007, 1e3, no]}', 'no', 'false'],
    ['{groups: [admins]}', 'alice', 'bob'],
    ['{groups: [guests]}', 'carol', 'alice'],
    ['{groups: [admins], users: [carol]}', 'carol', 'bob'],
    ['{attributes: {affiliation: [staff, faculty]}}', 'alice', 'bob'],
    ['{attributes: {employeeNumber: 1e3}}', '00123', 'alice'],
    ['{all: [{groups: editors}, {not: {users: bob}}]}', 'alice', 'bob'],
    ['{any: [{ips: 10.0.0.0/8}, {users: bob}]}', 'bob', 'alice'],
    ['{all: [authenticated, {not: {users: bob}}]}', 'carol', 'bob'],
    ['{not: {groups: editors}}', 'carol', 'zoe'],
  ];
  for (const [allow, allowed, refused] of cases) {
    const decisionFor = evaluate(`[{path: /**, allow: ${allow}}]`, 'groups: {members: {guests: [carol]}}');
    t.same(
      [decisionFor('/', allowed), decisionFor('/', refused), decisionFor('/')],
      ['allow', 'refuse', 'sign-in'],
      allow,
    );
  }
});

t.test('the keywords of allow, and the default rule', async (t) => {
  const decisionFor = evaluate(
    '[{path: /a, allow: anyone}, {path: /b, allow: authenticated}, {path: /c, allow: nobody}]',
  );
  t.same(
    ['/a', '/b', '/c', '/d'].map((path) => decisionFor(path)),
    ['allow', 'sign-in', 'refuse', 'sign-in'],
  );
  t.same(
    ['/a', '/b', '/c', '/d'].map((path) => decisionFor(path, 'bob')),
    ['allow', 'allow', 'refuse', 'allow'],
  );
});

t.test('an address rule allows without a sign-in, and allows nobody whose address is unknown', async (t) => {
  const decisionFor = evaluate(
    '[{path: /in, allow: {ips: [10.0.0.0/8, "2001:db8::/32"]}}, {path: /out, allow: {not: {ips: 10.0.0.0/8}}}]',
  );
  const from = (path, address) => decisionFor(path, undefined, { address });
  t.same(
    ['10.1.2.3', '2001:db8::1', '100.1.2.3'].map((address) => from('/in', address)),
    ['allow', 'allow', 'refuse'],
  );
  t.same(
    ['10.1.2.3', '11.1.2.3'].map((address) => from('/out', address)),
    ['refuse', 'allow'],
  );
  t.equal(decisionFor('/out', 'alice', { address: '' }), 'refuse');
});

t.test('a DN counts under its CN only with groups.cn', async (t) => {
  const rules = '[{path: /**, allow: {groups: [Lab Staff]}}]';
  t.equal(evaluate(rules)('/', 'zoe'), 'refuse');
  t.equal(evaluate(rules, 'groups: {cn: true}')('/', 'zoe'), 'allow');
  const attributes = new Map([['memberOf', ['CN=a\\,b\\C3\\A9,DC=x', 'ou=c,cn=d', 'cn=e+uid=f,dc=x', '']]]);
  const { groups } = personDescriber({ groups: { members: {}, cn: true } })({ subject: 'x', attributes });
  t.same(
    [...groups].filter((name) => !name.includes('=')),
    ['a,bé'],
  );
});

t.test('the first match decides, GET covers HEAD, and a method override is evaluated too', async (t) => {
  const decisionFor = evaluate(
    '[{path: /**, methods: [delete], allow: nobody}, {path: /a/**, methods: GET, allow: anyone}, {path: /a/b, allow: nobody}]',
  );
  t.same(
    ['GET', 'HEAD', 'POST', 'DELETE'].map((method) => decisionFor('/a/b', undefined, { method })),
    ['allow', 'allow', 'refuse', 'refuse'],
  );
  t.equal(
    await decisionFor('/x', 'bob', { method: 'POST', headers: { 'x-http-method-override': 'delete' } }),
    'refuse',
  );
});

t.test('no spelling of a denied path is allowed', async (t) => {
  const decisionFor = evaluate(
    '[{path: [/admin/**, /Secret.txt, /café/**, "/**/*.sql"], allow: nobody}, {path: /**, allow: anyone}]',
  );
  const spellings = [
    ...[
      '/admin',
      '/admin/',
      '/admin/.x',
      '/admin/a/.b/c',
      '//admin',
      '/x/../admin',
      '/%61dmin',
      '/admin/%E2%80%A8/x',
      '/admin/...',
    ],
    ...[
      '/ADMIN/x',
      '/adm%C4%B1n',
      '/admin;x/y',
      '/;x/admin',
      '/admin./x',
      '/admin%20',
      '/secret.TXT',
      '/Secret.txt/',
      '/Secret.txt;a/b',
    ],
    ...['/cafe%CC%81/x', '/dump.sql', '/a/.b/.sql', '/a/dump.sql;.png', '/admin%2Fx'],
  ];
  for (const path of spellings) t.equal(decisionFor(path), 'refuse', path);
  for (const path of ['/', '/administrator', '/x/admin', '/x?/admin/', '/x?a.sql'])
    t.equal(decisionFor(path), 'allow', path);
});

t.test('no spelling of a protected path makes it public', async (t) => {
  const decisionFor = evaluate('[{path: [/public/**, "/**/*.css", /a (1)/**, /x|y], allow: anyone}]');
  for (const path of [
    '/publicity',
    '/PUBLIC/x',
    '/public/../x',
    '/x?.css',
    '/x;.css',
    '/x;/y.css',
    '/public;/x',
    '/a%201/b',
    '/x',
    '/y',
  ]) {
    t.equal(decisionFor(path), 'sign-in', path);
  }
  for (const path of ['/public', '/public/a;b', '/a/b.css', '/a%20(1)/b', '/x%7Cy'])
    t.equal(decisionFor(path), 'allow', path);
});

t.test('an encoded slash passes only where permitted, and only if both path variants are allowed', async (t) => {
  const decisionFor = evaluate(
    '[{path: /repo/a/b, allow: nobody}, {path: /repo/c/**, allow: anyone}, {path: /repo/d*, allow: anyone}]',
  );
  t.same(
    ['/other/a%2Fb', '/repo/a%2Fb', '/repo/x%2Fy'].map((path) => decisionFor(path, 'bob')),
    ['refuse', 'refuse', 'allow'],
  );
  t.same(
    [decisionFor('/repo/c%2Fx'), decisionFor('/repo/d%2Fx'), decisionFor('/repo/c/x%2Fy')],
    ['sign-in', 'sign-in', 'allow'],
  );
});

t.test('a rule that an earlier one shadows is reported', async (t) => {
  const shadowed = (first, second) =>
    checkRules(siteWith(`[{${first}, allow: anyone}, {${second}, allow: nobody}]`)).some(({ text }) =>
      text.includes('never decides'),
    );
  t.ok(shadowed('path: /**', 'path: /admin/**'));
  t.ok(shadowed('path: /**', 'path: /*.php'));
  t.ok(shadowed('path: /a/*', 'path: /a/b'));
  t.ok(shadowed('path: /a/**, methods: GET', 'path: /a/b/**, methods: HEAD'));
  t.notOk(shadowed('path: /**, methods: GET', 'path: /a'));
  t.notOk(shadowed('path: /a/*', 'path: /a/**'));
  t.notOk(shadowed('path: /a/b/**', 'path: /a/**'));
});

t.test('a rule that denies a folder but nothing below it is reported', async (t) => {
  const findings = (rule) => checkRules(siteWith(`[{${rule}}]`));
  t.match(findings('path: /admin/, allow: nobody'), [{ text: 'write /admin/**' }]);
  for (const rule of ['path: /admin/**, allow: nobody', 'path: /, allow: nobody', 'path: /a/, allow: anyone']) {
    t.strictSame(findings(rule), []);
  }
});

t.test('a rule that only blocks addresses leaves its pages public', async (t) => {
  const isRestricted = (allow) => {
    const site = siteWith(`[{path: /**, allow: ${allow}}]`);
    const request = { method: 'GET', target: readTarget('/'), origin: site.url, headers: {}, address: '10.0.0.1' };
    return decide(compilePolicy(site, { clock: systemClock }), { ...request, assurance: {} }).restricted;
  };
  const blocks = '{not: {ips: [192.0.2.0/24]}}';
  t.same([blocks, `{all: [${blocks}, {not: {ips: ["2001:db8::/32"]}}]}`].map(isRestricted), [false, false]);
  const only = ['{ips: [10.0.0.0/8]}', '{not: {not: {ips: [10.0.0.0/8]}}}', `{any: [${blocks}, {users: [alice]}]}`];
  t.same(only.map(isRestricted), [true, true, true]);
});
