import { join } from 'node:path';
import t from 'tap';
import { checkRules } from '../../dist/access/check-rules.js';
import { parseSettings } from '../../dist/config/load.js';
import { runCasgate } from '../support/cli.js';
import { writeFiles } from '../support/gateway.js';

const configuration = (rules, more = 'upstream: http://app') =>
  `cas: {url: "https://cas.example"}\nsites:\n- url: https://app.example\n  ${more}\n  rules:\n${rules.map((rule) => `  - {${rule}}\n`).join('')}`;

function warnings(rules, more) {
  const settings = parseSettings(configuration(rules, more), 'casgate.yaml');
  return [...settings.warnings.map(({ message }) => message), ...checkRules(settings.sites[0]).map(({ text }) => text)];
}

const HR = 'allow: {groups: [hr]}';
const OPEN = 'path: /**, allow: anyone';
const advice = (text) => /(?:write|You may mean) (\S+)/.exec(text)[1];

t.test('a path whose deeper paths fall to a weaker rule is reported, with what was meant', async (t) => {
  const meant = {
    '/payroll': '/payroll/**',
    '/payroll/': '/payroll/**',
    '/payroll/*': '/payroll/**',
    '/': '/**',
    '/*': '/**',
    '/**/.git': '/**/.git/**',
    '/v1.2': '/v1.2/**',
    '/pay[r]oll-20??': '/pay[r]oll-20??/**',
    '/{open/**,payroll}': '/{open/**,payroll}/**',
    '/admin.php': '/admin.php/**',
  };
  for (const [path, glob] of Object.entries(meant)) {
    t.strictSame(warnings([`path: "${path}", ${HR}`]).map(advice), [glob], path);
    t.strictSame(warnings([`path: "${path}", exact: true, ${HR}`]), [], `${path}, exact`);
  }
  t.match(warnings([`path: /payroll, ${HR}`, OPEN]), [
    /does not cover \/payroll\/x.*line 7 \(allow: anyone\).*exact: true/,
  ]);
});

t.test('weaker means that the deeper rule may allow more people, or requires less', async (t) => {
  const isWeaker = (deeper, rule) => warnings([`path: /payroll, ${rule}`, `path: /**, ${deeper}`]).length > 0;
  const weaker = [
    ['allow: optional', 'allow: authenticated'],
    ['allow: {groups: [hr, staff]}', HR],
    ['allow: {users: [hr]}', HR],
    ['allow: {any: [{ips: 10.0.0.0/8}, authenticated]}', 'allow: authenticated'],
    ['allow: {not: {ips: 10.0.0.0/8}}', 'allow: authenticated'],
    [HR, 'allow: nobody'],
    [HR, `${HR}, renew: true`],
    [`${HR}, renew: 1h`, `${HR}, renew: 5m`],
    [HR, `${HR}, authn_method: mfa-duo`],
    [HR, 'allow: {all: [{groups: hr}, {ips: 10.0.0.0/8}]}'],
    [`${HR}, methods: GET`, HR],
  ];
  const asStrict = [
    ['allow: nobody', HR],
    [HR, HR],
    [HR, 'allow: authenticated'],
    [HR, 'allow: {groups: [hr, staff]}'],
    [`${HR}, renew: 5m`, `${HR}, renew: true`],
    ['allow: {all: [{groups: hr}, {ips: 10.0.0.0/8}]}', HR],
    ['allow: {not: {groups: [a, b]}}', 'allow: {not: {groups: a}}'],
    [`${HR}, methods: GET`, `${HR}, methods: GET`],
  ];
  t.strictSame(
    weaker.filter((pair) => !isWeaker(...pair)),
    [],
  );
  t.strictSame(
    asStrict.filter((pair) => isWeaker(...pair)),
    [],
  );
});

t.test('rules that cover what they seem to are not reported', async (t) => {
  const unreported = [
    [`path: /payroll/**, ${HR}`, OPEN],
    [`path: [/payroll, /payroll/**], ${HR}`, OPEN],
    [`path: "/payroll{,/**}", ${HR}`, OPEN],
    [`path: /payroll, ${HR}`, 'path: /payroll/**, allow: {groups: [managers]}'],
    ['path: /account, allow: authenticated'],
    ['path: [/robots.txt, /index.*], allow: anyone', 'path: /news, allow: optional'],
    ['path: [/report.pdf, /**/*.sql, /**/.*/**, /files/*.*, "/**/*.{bak,old}", /c++/**], allow: nobody', OPEN],
  ];
  for (const rules of unreported) t.strictSame(warnings(rules), [], rules[0]);
  t.strictSame(warnings([`path: /admin.php, ${HR}`], 'root: .'), [], 'a served folder runs no script');
});

t.test('a regular expression is reported, with the glob that was meant', async (t) => {
  const meant = {
    '/private/.*': '/private/**',
    '/*/private/.*': '/*/private/**',
    '/private/.+': '/private/**',
    '/private/(.*)$': '/private/**',
    '/private(/.*)?': '/private/**',
    '/private.*': '/private*/**',
    '/.*\\.sql$': '/**/*.sql',
    '/(hr|payroll)/**': '/{hr,payroll}/**',
    '/users/[^/]+/edit/?$': '/users/*/edit',
    '/id/\\d+/**': '/id/[0-9]*/**',
  };
  for (const [path, glob] of Object.entries(meant)) {
    const found = warnings([`path: '${path}', ${HR}`]);
    t.match(found, [/regular expression/], path);
    t.strictSame(found.map(advice), [glob]);
    t.strictSame(warnings([`path: '${path}', exact: true, ${HR}`]), []);
  }
});

t.test('several names in one are reported wherever names may appear', async (t) => {
  const about = (allow) => warnings([`path: /**, allow: ${allow}`]);
  for (const allow of [
    '{users: kim lee}',
    '{users: "kim lee"}',
    '{users: [kim lee]}',
    '{all: [{not: {groups: kim lee}}]}',
  ]) {
    t.match(about(allow), [/For several, write \[kim, lee\]. For one, write \["kim lee"\]/], allow);
  }
  t.match(warnings([OPEN], 'upstream: http://app\n  groups: {members: {hr: kim lee}}'), [/members.hr names one user/]);
  t.match(about('{not: {users: ["*"]}}'), [/write "authenticated"/]);
  const unreported = [
    '{users: ["kim lee"]}',
    '{groups: [Domain Users]}',
    '{groups: cn=Lab Staff}',
    '{attributes: {users: a b}}',
  ];
  t.strictSame(unreported.flatMap(about), []);
});

t.test('check prints them with their lines, and --strict fails', async (t) => {
  const text = configuration([`path: /payroll, ${HR}`, 'path: /lab/**, allow: {users: kim lee}']);
  const file = join(writeFiles(t, { 'casgate.yaml': text }), 'casgate.yaml');
  const { status, stdout } = await runCasgate(['check', '--config', file, '--strict']);
  t.equal(status, 1);
  t.match(stdout, /casgate.yaml:6: warning: \/payroll does not cover/);
  t.match(stdout, /casgate.yaml:7: warning: sites\[0\].rules\[1\].allow.users names one user/);
});
