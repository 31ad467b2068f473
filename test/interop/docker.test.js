// No Docker engine is needed: each stage's steps run in a clean folder, with this machine's Node and user.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { basename, delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { loadSettings } from '../../dist/config/load.js';
import { startApp } from '../support/app.js';
import { responds, Browser } from '../support/browser.js';
import { startCas } from '../support/cas-server.js';
import { seen } from '../support/gateway.js';
import { freePort } from '../support/ports.js';
import { startProgram, temporaryFolder } from '../support/processes.js';

const PROJECT = fileURLToPath(new URL('../..', import.meta.url));
const linesOf = (name) =>
  readFileSync(join(PROJECT, name), 'utf8')
    .replaceAll('\\\n', '')
    .match(/^[^#\n].*/gm);

/** Moves the image's absolute paths below a folder. */
const below = (root, text) => text.replace(/(?<=^|\s)\/(?=(opt|etc|var|usr)\/)/g, `${root}/`);

/** The last stage: `{ root, folder, env }`, and the text of each instruction that runs nothing, by its name. */
function runDockerfile(t) {
  const context = linesOf('.dockerignore').flatMap((line) => line.match(/(?<=^!).*/) ?? []);
  const stages = {};
  let stage;
  for (const line of linesOf('Dockerfile')) {
    const [, instruction, text] = line.match(/^(\w+) (.*)/);
    const words = text.split(' ');
    if (instruction === 'FROM') {
      stage = stages[words[2]] = { root: temporaryFolder(t), env: {} };
      for (const name of ['usr/local/bin', 'etc', 'var/lib']) mkdirSync(join(stage.root, name), { recursive: true });
    } else if (instruction === 'WORKDIR') {
      mkdirSync((stage.folder = below(stage.root, text)), { recursive: true });
    } else if (instruction === 'ENV') {
      const [name, value] = text.split('=');
      stage.env[name] = below(stage.root, value);
    } else if (instruction === 'COPY') {
      const from = words[0].startsWith('--from=') && stages[words.shift().slice('--from='.length)].root;
      const target = words.pop();
      for (const source of words) {
        if (!from && !context.includes(source)) throw new Error(`.dockerignore leaves out ${source}`);
        const destination = join(stage.folder, target, target.endsWith('/') ? basename(source) : '');
        cpSync(join(from || PROJECT, source), destination, { recursive: true, verbatimSymlinks: true });
      }
    } else if (instruction === 'RUN') {
      const script = below(stage.root, text).replace('-o 1000 -g 1000', '');
      const quiet = { npm_config_prefer_offline: 'true', npm_config_audit: 'false' };
      execFileSync('sh', ['-c', script], { cwd: stage.folder, env: { ...process.env, ...quiet, ...stage.env } });
    } else {
      stage[instruction] = text;
    }
  }
  return stage;
}

t.test("the Dockerfile's steps give a gateway that signs people in", async (t) => {
  const { root, folder, env, USER, ENTRYPOINT, CMD, HEALTHCHECK } = runDockerfile(t);
  t.equal(USER, '1000:1000');
  t.notOk(['src', 'node_modules/typescript', 'node_modules/tap'].some((name) => existsSync(join(folder, name))));

  const [{ cas }, app, port] = [await startCas(t), await startApp(t), await freePort()];
  const url = `http://localhost:${port}`;
  writeFileSync(env.CASGATE_CONFIG, JSON.stringify({ workers: 1, cas, sites: [{ url, upstream: app.url }] }));
  env.PATH = join(root, 'usr/local/bin') + delimiter + process.env.PATH;
  env.CASGATE_HEALTH_URL = env.CASGATE_HEALTH_URL.replace('8080', port);
  const [probe, ...probeArguments] = JSON.parse(HEALTHCHECK.replace(/.*?CMD /, ''));
  const checkHealth = () => execFileSync(probe, probeArguments, { env });
  t.throws(checkHealth, 'the health check fails while nothing listens');

  const command = [...JSON.parse(ENTRYPOINT), ...JSON.parse(CMD)];
  const gateway = await startProgram(t, command, {
    home: folder,
    env,
    ready: () => responds(`${url}/_casgate/health`),
  });
  t.doesNotThrow(checkHealth);
  t.equal(seen(await new Browser().signIn(url, 'alice')).headers['x-remote-user'], 'alice');
  t.ok(statSync(join(root, 'var/lib/casgate/casgate.mdb')).size > 0, 'the data is in the volume');
  t.match(await gateway.kill('SIGTERM'), { code: 0 });
});

t.test("every example's configuration loads", async (t) => {
  for (const name of ['caddy', 'compose', 'nginx', 'systemd', 'traefik']) {
    const { sites } = loadSettings(join(PROJECT, 'examples', name, 'casgate.yaml'), { REDIS_PASSWORD: 'sample' });
    t.equal(sites[0].id, 'https://wiki.example.edu', name);
  }
});
