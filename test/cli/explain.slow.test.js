import t from 'tap';
import { runCasgate } from '../support/cli.js';
import { exactly } from '../support/exactly.js';
import { writeFiles } from '../support/gateway.js';

const CONFIGURATION = `cas: { url: https://cas.example.edu/cas }
groups: { members: { payroll: [carol] } }
sites:
  - url: https://wiki.example.edu
    root: www
    rules:
      - { path: /**, methods: [DELETE], allow: nobody }
      - { path: /payroll/**, allow: { groups: [payroll] } }
      - { path: /office/**, allow: { ips: [10.0.0.0/8] } }
      - { path: /fresh/**, allow: authenticated, renew: true }
  - url: https://hr.example.edu
    upstream: http://127.0.0.1:3000
    accounts: { unknown_user: refuse }
    rules: [{ path: /**, allow: { groups: [hr] } }]
`;

t.test('casgate explain', async (t) => {
  const pages = ['payroll', 'office', 'fresh', 'café'].map((name) => [`www/${name}/index.html`, '']);
  const cwd = writeFiles(t, {
    'casgate.yaml': CONFIGURATION,
    'www/café/.htaccess': 'AuthType CAS\nRequire user dana',
    ...Object.fromEntries(pages),
  });
  const run = (...args) => runCasgate(args, { cwd });
  const explain = (path, ...args) => run('explain', new URL(path, 'https://wiki.example.edu').href, ...args);
  const json = async (...args) => JSON.parse((await explain(...args, '--json')).stdout);

  await t.test('names the line that decides, and with no user shows who would get in', async (t) => {
    t.match(await explain('/payroll/', '--user', 'bob'), {
      status: 0,
      stdout: /^bob is refused \(403\)[^]*casgate.yaml:8: .*groups: \[payroll\]/,
    });
    t.match((await explain('/café/')).stdout, /^An anonymous visitor must sign in[^]*\.htaccess:2: Require user dana/);
  });

  await t.test('takes groups, attributes, address, method and headers into account', async (t) => {
    t.match(await json('/payroll/', '--user', 'carol'), { decision: 'allow', groups: exactly(['payroll']) });
    t.match(await json('/payroll/', '--user', 'bob', '--attribute', 'memberOf=payroll'), { decision: 'allow' });
    t.match(await json('/payroll/', '--user', 'bob', '--group', 'payroll', '--method', 'delete'), {
      because: { line: 7 },
    });
    t.match(await json('/office/', '--address', '::ffff:10.0.0.1'), { decision: 'allow' });
    t.match(await json('/office/', '--address', '10.0.0.1', '--header', 'X-HTTP-Method: DELETE'), {
      decision: 'refuse',
    });
    t.match(await json('/fresh/', '--user', 'bob'), { summary: /allowed, after typing their password again/ });
    t.match(await json('/a%00'), { decision: 'refuse', status: 400 });
  });

  await t.test('uses the stored account', async (t) => {
    const hr = () => json('https://hr.example.edu/', '--user', 'erin');
    t.match(await hr(), { decision: 'refuse', because: { text: /no account/ } });
    await run('accounts', 'add', 'erin', '--email', 'erin@example.edu', '--group', 'hr');
    t.match(await hr(), { decision: 'allow' });
    await run('accounts', 'edit', 'erin', '--disable');
    t.match(await hr(), { decision: 'refuse', because: { text: /disabled/ } });
  });

  await t.test('an invalid query is a usage error', async (t) => {
    t.match(await explain('https://other.example.edu/'), { status: 2, stderr: /on no site.*wiki.example.edu/ });
    t.match(await explain('/', '--address', 'here'), { status: 2, stderr: /not an IP address/ });
    t.match(await explain('/', '--group', 'payroll'), { status: 2, stderr: /need a user/ });
  });
});
