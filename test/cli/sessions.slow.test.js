import t from 'tap';
import { runCasgate } from '../support/cli.js';
import { startGateway } from '../support/gateway.js';
import { waitFor } from '../support/ports.js';

t.test('casgate sessions, while the gateway runs', async (t) => {
  const { url, signedIn, configFile } = await startGateway(
    t,
    {},
    { casOptions: { users: { alice: {}, bob: {}, 'e\u202eve': {} } } },
  );
  const run = (...args) => runCasgate(['sessions', ...args, '--config', configFile]);
  const list = async (...args) => JSON.parse((await run('list', '--json', ...args)).stdout);
  const isSignedIn = async (browser) => (await browser.request(`${url}/`)).status === 200;
  const [alice, bob, otherBob, eve] = await Promise.all(
    ['alice', 'bob', 'bob', 'e\u202eve'].map((user) => signedIn(user)),
  );

  await t.test('lists them without tokens, and with names made safe for a terminal', async (t) => {
    const { stdout } = await run('list');
    t.match(stdout, /^[\da-f]{16} +e%E2%80%AEve +http:\/\/localhost/m);
    t.notMatch(stdout, alice.cookiesFor(url).match(/casgate_session_\d+=(.{12})/)[1]);
    t.match(await list('--user', 'BOB', '--site', `${url}/`), { length: 2 });
  });

  await t.test('revokes nothing when the arguments are missing, invalid or match no session', async (t) => {
    t.equal((await run('revoke')).status, 2);
    t.equal((await run('revoke', 'alice')).status, 2);
    t.match(await run('revoke', '--user', ''), { status: 1, stdout: 'No session matches.' });
    t.equal((await run('revoke', '--site', 'https://other.example.edu')).status, 1);
    t.equal((await list()).length, 4);
  });

  await t.test('revokes by user, by id and all, and logs each', async (t) => {
    t.match(await run('revoke', '--user', 'bob'), {
      status: 0,
      stdout: 'Revoked 2 sessions.',
      stderr: /"audit":"sessions-revoked".*"user":"bob"/,
    });
    await waitFor(async () => !(await isSignedIn(bob)) && !(await isSignedIn(otherBob)));
    const [{ id }] = await list('--user', 'alice');
    t.equal((await run('revoke', id.slice(0, 8))).status, 0);
    await waitFor(async () => !(await isSignedIn(alice)));
    t.ok(await isSignedIn(eve));
    t.strictSame(JSON.parse((await run('revoke', '--all', '--json')).stdout), { revoked: 1 });
  });
});
