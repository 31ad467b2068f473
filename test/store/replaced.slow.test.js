// The embedded store's files change under a running gateway. Its workers are blocked for that instant, because one that
// is reading a file as it is truncated dies of a signal (docs/storage.md).
import * as fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { systemClock } from '../../dist/telemetry/clock.js';
import { EmbeddedStore } from '../../dist/store/embedded.js';
import { Keyring } from '../../dist/store/keyring.js';
import { openServices } from '../../dist/gateway/services.js';
import { serve } from '../server/serving.js';
import { linesOf, logged } from '../server/support.js';
import { Browser, send } from '../support/browser.js';
import { runCasgate } from '../support/cli.js';
import { memoryLog } from '../support/gateway.js';
import { waitFor } from '../support/ports.js';
import { temporaryFolder } from '../support/processes.js';
import { errorOf, put, settingsWith } from './support.js';

const [LOST, NOT_YET, REOPENED] = [/deleted or replaced/, /cannot be opened again/, /opened the store that is now/];

async function signIn({ url }) {
  const browser = new Browser();
  const { status } = await browser.visit(`${url}/private`);
  if (status !== 200) throw new Error(`could not sign in: ${status}`);
  return browser.cookiesFor(url);
}

/** A new connection each, so that every worker gets some. */
async function statusesWith(cookie, { url }) {
  const all = new Set();
  for (let count = 0; count < 4; count++) {
    all.add((await send(`${url}/private`, { headers: { cookie, accept: 'text/html' } })).status);
  }
  return [...all];
}

/** A gateway with one session, which every worker has cached and the backup holds. `data` is a link. */
async function setUp(t, workers) {
  const volume = temporaryFolder(t);
  const [data, real, backup] = ['data', 'real', 'backup'].map((name) => join(volume, name));
  fs.mkdirSync(real);
  fs.symlinkSync(real, data);
  const casgate = await serve(t, { workers, data_dir: data });
  const cookie = await signIn(casgate);
  t.strictSame(await statusesWith(cookie, casgate), [200]);
  fs.cpSync(real, backup, { recursive: true });
  await signIn(casgate);
  const [file, saved] = [real, backup].map((folder) => join(folder, 'casgate.mdb'));
  return { casgate, cookie, data, real, backup, file, saved };
}

const CHANGES = {
  'the folder is deleted': [2, /was deleted or moved/, ({ data }) => fs.rmSync(data)],
  'the link is repointed': [
    1,
    /casgate.mdb was replaced/,
    ({ data, backup }) => {
      fs.symlinkSync(backup, `${data}.new`);
      fs.renameSync(`${data}.new`, data);
    },
  ],
  'a backup is moved over the file': [2, /casgate.mdb was replaced/, ({ file, saved }) => fs.renameSync(saved, file)],
  'a backup is copied over the file': [
    2,
    /casgate.mdb was overwritten/,
    ({ file, saved }) => fs.writeFileSync(file, fs.readFileSync(saved), { flag: 'r+' }),
  ],
  'the lock file is truncated': [1, /lock was truncated/, ({ file }) => fs.truncateSync(`${file}-lock`)],
};

t.jobs = 4;

for (const [name, [workers, reason, change]] of Object.entries(CHANGES)) {
  t.test(`${name}: old sessions end, and revoke acts on the store that the gateway uses`, async (t) => {
    const setup = await setUp(t, workers);
    const { casgate, cookie } = setup;
    await casgate.whileBlocked(() => change(setup));
    await logged(casgate, LOST, workers);
    t.notOk((await statusesWith(cookie, casgate)).includes(200));
    for (const line of linesOf(casgate, LOST)) t.match(line.reason, reason);

    await logged(casgate, /store is back/, workers);
    t.strictSame(await statusesWith(cookie, casgate), [302]);
    const fresh = await signIn(casgate);
    t.strictSame(await statusesWith(fresh, casgate), [200]);
    const { stdout } = await runCasgate(['sessions', 'revoke', '--all', '--config', casgate.configFile]);
    t.equal(stdout, 'Revoked 1 session.\n');
    t.strictSame(await statusesWith(fresh, casgate), [302]);
    t.strictSame(linesOf(casgate, /will be replaced/), []);
  });
}

t.test('a truncated file gives 503 and is left alone, until a backup is restored', async (t) => {
  const { casgate, cookie, file, saved } = await setUp(t, 1);
  await casgate.whileBlocked(() => fs.truncateSync(file));
  t.match((await logged(casgate, NOT_YET)).reason, /casgate.mdb is damaged.*truncated at 0 bytes. Restore it/);
  t.strictSame(await statusesWith(cookie, casgate), [503]);
  t.equal((await send(`${casgate.url}/_casgate/ready`)).status, 503);
  t.equal((await send(`${casgate.url}/public`)).status, 200);
  t.equal(fs.statSync(file).size, 0);
  fs.copyFileSync(saved, file);
  await logged(casgate, /store is back/);
  t.strictSame(await statusesWith(cookie, casgate), [302]);
  t.strictSame(await statusesWith(await signIn(casgate), casgate), [200]);
});

async function servicesIn(t) {
  const [folder, log] = [join(temporaryFolder(t), 'data'), memoryLog()];
  const services = await openServices(settingsWith({ data_dir: folder }), { clock: systemClock, log });
  t.teardown(() => services.close());
  const waitForLog = (message) => waitFor(() => log.lines.find(({ msg }) => message.test(msg)));
  return { ...services, folder, waitForLog };
}

t.test('an empty store never takes the place of one with accounts', async (t) => {
  const { accounts, folder, waitForLog } = await servicesIn(t);
  await accounts.add({ username: 'kim', email: 'kim@example.edu', disabled: true }, {});
  fs.renameSync(folder, `${folder}.away`);
  t.match((await waitForLog(NOT_YET)).reason, /held accounts.*Restore a backup or import the accounts/);
  t.notOk(fs.existsSync(folder));
  t.match((await errorOf(accounts.find('kim'))).message, /was deleted or moved/);
  fs.renameSync(`${folder}.away`, folder);
  await waitForLog(REOPENED);
  t.equal((await accounts.find('kim')).disabled, true);
});

t.test("a store with more commits copied over the file is noticed, and its secret becomes the worker's", async (t) => {
  const { keyring, folder, waitForLog } = await servicesIn(t);
  const otherFolder = join(temporaryFolder(t), 'data');
  const other = new EmbeddedStore(otherFolder, systemClock);
  const sealed = (await Keyring.open(other)).seal('test', 'text');
  for (let n = 0; n < 20; n++)
    await other.commit({ write: [{ table: 'locks', key: `${n}`, value: 'v'.repeat(9000) }] });
  await other.close();
  t.equal(keyring.unseal('test', sealed), undefined);
  fs.copyFileSync(join(otherFolder, 'casgate.mdb'), join(folder, 'casgate.mdb'));
  t.match((await waitForLog(LOST)).reason, /overwritten with another store/);
  await waitForLog(REOPENED);
  t.equal(keyring.unseal('test', sealed), 'text');
});

t.test('a write is not acknowledged once the file has gone', async (t) => {
  const folder = join(temporaryFolder(t), 'data');
  const store = new EmbeddedStore(folder, systemClock);
  t.teardown(() => store.close());
  const committing = store.commit({ write: [put('key', 'value')] });
  fs.rmSync(folder, { recursive: true });
  await t.rejects(committing, /was deleted or moved/);
});

t.test('a lock file that is truncated just after a read does not end the process', async (t) => {
  const folder = join(temporaryFolder(t), 'data');
  const store = new EmbeddedStore(folder, systemClock);
  t.teardown(() => store.close());
  await store.get('sessions', 'key');
  fs.truncateSync(join(folder, 'casgate.mdb-lock'));
  await sleep(20);
  await t.rejects(store.get('sessions', 'key'), /lock was truncated/);
});
