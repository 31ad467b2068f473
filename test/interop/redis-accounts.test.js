import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { runCasgate } from '../support/cli.js';
import { temporaryFolder } from '../support/processes.js';
import { startRedis } from './support/redis.js';

const CAS = 'https://cas.example.edu/cas';

function commandOn(t, store) {
  const cwd = temporaryFolder(t);
  const sites = [{ url: 'https://wiki.example.edu', root: '.', accounts: true }];
  writeFileSync(join(cwd, 'casgate.yaml'), JSON.stringify({ store, cas: { url: CAS }, sites }));
  return (words, input) => runCasgate(['accounts', ...words.split(' ')], { cwd, input });
}

t.test('100,000 accounts move to Redis and back with nothing lost', async (t) => {
  const { url } = await startRedis(t, { persist: false });
  const [first, ...others] = ['embedded', url, 'embedded'].map((store) => commandOn(t, store));
  const accounts = Array.from({ length: 100_000 }, (_, index) => ({
    username: `zoë${index}`,
    email: `u${index}@example.edu`,
    groups: ['cn=staff,dc=edu'],
    links: [{ provider: CAS, id: `00${index}` }],
    ...(index % 100 === 0 && { name: 'Zoë', disabled: true, properties: { tin: `${index}` }, verified: ['tin'] }),
  }));
  await first('import -', JSON.stringify(accounts));
  const { stdout: original } = await first('list --json');
  t.hasStrict(JSON.parse(original)[0], accounts[0]);
  let moving = original;
  for (const run of others) {
    t.match(await run('import -', moving), { status: 0, stdout: /^100000 added/ });
    moving = (await run('list --json')).stdout;
    t.ok(moving === original);
  }
});

t.test('with Redis down the command fails and says why, without the password', async (t) => {
  const redis = await startRedis(t);
  await redis.stop();
  const { status, stderr } = await commandOn(t, `redis://:hunter2@127.0.0.1:${redis.port}`)('list');
  t.equal(status, 1);
  t.match(stderr, /^(?!.*hunter2)cannot reach Redis at .*ECONNREFUSED/s);
});
