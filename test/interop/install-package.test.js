// Installs casgate as a user would, with the registry that npm is set to.
import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import t from 'tap';
import { startApp } from '../support/app.js';
import { responds, Browser } from '../support/browser.js';
import { startCas } from '../support/cas-server.js';
import { seen, writeFiles } from '../support/gateway.js';
import { SCHEMA } from '../support/json-schema.js';
import { freePort } from '../support/ports.js';
import { startProgram, temporaryFolder } from '../support/processes.js';

t.setTimeout(20 * 60_000);

const PROJECT = join(import.meta.dirname, '../..');
const WARNING = /warn|deprecat|experimental/i;

/** Gives all that the command printed, and throws if it fails. */
async function run(cwd, [command, ...args], PATH = process.env.PATH) {
  const env = { ...process.env, PATH, npm_config_prefer_offline: 'true', npm_config_audit: 'false' };
  const { stdout, stderr } = await promisify(execFile)(command, args, { cwd, env });
  return stdout + stderr;
}

/** A repository of the files as they are now, committed or not. */
async function snapshot(t) {
  const folder = temporaryFolder(t);
  const names = await run(PROJECT, ['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard']);
  for (const name of names.split('\0').filter((name) => name && existsSync(join(PROJECT, name)))) {
    cpSync(join(PROJECT, name), join(folder, name));
  }
  await run(folder, ['git', 'init']);
  await run(folder, ['git', 'add', '.']);
  await run(folder, ['git', '-c', 'user.name=test', '-c', 'user.email=test@localhost', 'commit', '-m', 'Snapshot']);
  return folder;
}

async function pack(repository) {
  symlinkSync(join(PROJECT, 'node_modules'), join(repository, 'node_modules'));
  mkdirSync(join(repository, 'dist'));
  writeFileSync(join(repository, 'dist/stale.js'), '');
  await run(repository, ['npm', 'pack']);
  return join(
    repository,
    readdirSync(repository).find((name) => name.endsWith('.tgz')),
  );
}

function holdsOnlyWhatRuns(t, folder) {
  const built = readdirSync(join(PROJECT, 'src'), { recursive: true })
    .filter((name) => /(?<!\.d)\.ts$/.test(name) && name !== 'config/json-schema.ts')
    .map((name) => `dist/${name.replace(/ts$/, 'js')}`);
  const expected = [
    ...built,
    'dist/casgate.schema.json',
    'config.example.yaml',
    'package.json',
    'README.md',
    'LICENSE',
  ];
  const found = readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => join(parentPath, name).slice(folder.length + 1))
    .filter((name) => !name.startsWith('node_modules/'));
  t.strictSame(found.sort(), expected.sort(), 'the package holds only what runs');
  t.same(JSON.parse(readFileSync(join(folder, 'dist/casgate.schema.json'))), SCHEMA);
}

async function demoWorks(t, casgate, PATH) {
  const ready = (log) => log().includes('Ctrl+C');
  const demo = await startProgram(t, [casgate, 'demo', '--port', '0'], {
    home: temporaryFolder(t),
    env: { PATH },
    ready,
  });
  const [, url] = demo.log().match(/demo is at (\S+)/);
  t.match(await new Browser().signIn(`${url}/members/`, 'alice'), { status: 200, text: /For members/ });
  t.has(await demo.kill('SIGINT'), { code: 0 });
  t.notMatch(demo.log(), WARNING);
}

async function serveWorks(t, casgate, PATH) {
  const [{ cas }, app, url] = [await startCas(t), await startApp(t), `http://localhost:${await freePort()}`];
  // Few connections, so that no machine's limit of file descriptors draws a warning.
  const settings = {
    workers: 2,
    limits: { connections: 100 },
    cas,
    assertion: true,
    sites: [{ url, upstream: app.url }],
  };
  const home = writeFiles(t, { 'casgate.yaml': JSON.stringify(settings) });
  const ready = () => responds(`${url}/_casgate/health`);
  const gateway = await startProgram(t, [casgate, 'serve'], { home, env: { PATH }, ready });
  t.equal(seen(await new Browser().signIn(url, 'alice')).headers['x-remote-user'], 'alice');
  t.has(await gateway.kill('SIGTERM'), { code: 0 });
  t.notMatch(gateway.log(), WARNING);
}

// npm 11 warns of every install script that the user has not ruled on, and a package cannot rule for its users.
// lmdb comes prebuilt and needs none; from git, casgate's own script builds it.
const WAYS = {
  'a packed file': async ({ packed }, folder, PATH) => {
    const printed = await run(
      folder,
      ['npm', 'install', '--global', '--prefix', folder, '--ignore-scripts', packed],
      PATH,
    );
    return { printed, installed: join(folder, 'lib/node_modules/casgate'), casgate: join(folder, 'bin/casgate') };
  },
  'a git URL': async ({ gitUrl }, folder, PATH) => {
    const allowScripts = { [gitUrl]: true, lmdb: true, 'msgpackr-extract': true };
    writeFileSync(join(folder, 'package.json'), JSON.stringify({ allowScripts }));
    const printed = await run(folder, ['npm', 'install', gitUrl], PATH);
    return {
      printed,
      installed: join(folder, 'node_modules/casgate'),
      casgate: join(folder, 'node_modules/.bin/casgate'),
    };
  },
};

t.test('casgate installs and runs', async (t) => {
  const repository = await snapshot(t);
  const sources = { gitUrl: `git+file://${repository}`, packed: await pack(repository) };
  const nodes = [
    [process.version, dirname(process.execPath)],
    ['v24.', (await run(PROJECT, ['.ci/node-24'])).trim()],
  ];
  for (const [version, bin] of nodes) {
    const PATH = bin + delimiter + process.env.PATH;
    const actual = (await run(PROJECT, ['node', '--version'], PATH)).trim();
    t.ok(actual.startsWith(version), `${actual} is first on the PATH`);
    for (const [way, install] of Object.entries(WAYS)) {
      await t.test(`from ${way}, on Node ${actual}`, async (t) => {
        const { printed, installed, casgate } = await install(sources, temporaryFolder(t), PATH);
        t.notMatch(printed, WARNING);
        holdsOnlyWhatRuns(t, installed);
        await demoWorks(t, casgate, PATH);
        await serveWorks(t, casgate, PATH);
      });
    }
  }
});

t.test('the lock file names no registry', async (t) => {
  t.notMatch(readFileSync(join(PROJECT, 'package-lock.json'), 'utf8'), '"resolved"');
});
