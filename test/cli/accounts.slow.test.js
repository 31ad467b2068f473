import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { runCasgate } from '../support/cli.js';
import { exactly } from '../support/exactly.js';
import { temporaryFolder } from '../support/processes.js';

const CAS = 'https://cas.example.edu/cas';

function commandIn(t, ...accountsOfSites) {
  const cwd = temporaryFolder(t);
  const sites = accountsOfSites.map((accounts, index) => ({
    url: `https://site${index}.example.edu`,
    root: '.',
    accounts,
  }));
  writeFileSync(join(cwd, 'casgate.yaml'), JSON.stringify({ cas: { url: CAS }, sites }));
  return (args, input) => runCasgate(['accounts', ...args.split(' ')], { cwd, input });
}

t.test('accounts are added, edited, listed and removed, each action with an audit line', async (t) => {
  const run = commandIn(t, true);
  const added = await run(
    `add alice --email a@example.edu --group a --group b --property tin=x=1 --link ${CAS}=a1 --json`,
  );
  t.match(JSON.parse(added.stdout), {
    groups: exactly(['a', 'b']),
    properties: { tin: 'x=1' },
    links: [{ provider: CAS, id: 'a1' }],
  });
  t.match(JSON.parse(added.stderr), { level: 'info', audit: 'account-added', account: exactly('alice'), by: /./ });
  const edited = await run('edit alice --username ali --remove-group a --group c --disable');
  t.match(JSON.parse(edited.stderr), {
    audit: 'account-edited',
    account: exactly('ali'),
    was: exactly('alice'),
    changed: [/username/],
  });
  t.equal((await run('list')).stdout, 'USER  E-MAIL         STATE     GROUPS\nali   a@example.edu  disabled  b; c\n');
  t.match(JSON.parse((await run('edit ali --enable --unlink --json')).stdout), {
    disabled: false,
    links: { length: 0 },
  });
  t.match(await run('edit ali --remove-group B'), { status: 1, stderr: /^The account has no group "B"\.\n$/ });
  t.match(await run('remove ali'), { status: 0, stderr: /account-removed/ });
  t.strictSame(JSON.parse((await run('list --json')).stdout), []);
});

t.test('a usage error exits 2, and a failure 1', async (t) => {
  const run = commandIn(t, false);
  for (const args of ['add alice', 'edit alice', 'edit alice --enable --disable', 'edit alice --property x']) {
    t.equal((await run(args)).status, 2, args);
  }
  t.match(await run('import missing.csv'), {
    status: 1,
    stderr: /no site .* sets "accounts".*\nCannot read missing\.csv/,
  });
});

t.test('the property rules of every site apply', async (t) => {
  const run = commandIn(t, true, { properties: { tin: { required: true } } });
  t.match(await run('add alice --email a@example.edu'), { status: 1, stderr: /tin is required/ });
});

t.test('100,000 rows are imported with progress, and none of them if the last is bad', async (t) => {
  const run = commandIn(t, true);
  const rows = Array.from({ length: 100_000 }, (_, index) => `u${index},u${index}@example.edu,staff`);
  const file = ['username,email,groups', ...rows].join('\n');
  t.match(await run('import -', `${file}\nlast,U0@example.edu,`), { status: 1, stderr: /line 100002: The address/ });
  const { stdout, stderr } = await run('import - --json', file);
  t.strictSame(JSON.parse(stdout), { added: 100_000, updated: 0, unchanged: 0, dry_run: false });
  t.match(stderr, /read 50,000 rows\n.*checked 50,000 rows\n.*saving 100,000 rows\n.*"audit":"accounts-imported"/s);
  t.equal(JSON.parse((await run('list --json')).stdout).length, 100_000);
});
