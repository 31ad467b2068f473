// PHP-FPM, fcgiwrap and uWSGI from Debian, each on a Unix socket of its own.
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { startProgram, temporaryFolder } from '../../support/processes.js';

async function startRunner(t, commandFor, isReady = () => true) {
  const home = temporaryFolder(t);
  const socketPath = `${home}/runner.sock`;
  const ready = (log) => existsSync(socketPath) && isReady(log());
  const program = await startProgram(t, commandFor(socketPath, home), { home, ready });
  return { ...program, socketPath, url: `unix:${socketPath}` };
}

/** It runs any file that it is given, so casgate alone must choose. `settings` are further lines for the pool. */
export const startPhpFpm = (t, settings = '') =>
  startRunner(
    t,
    (socketPath, home) => {
      const pool = `listen = ${socketPath}\nlisten.mode = 0666\nuser = www-data\npm = static\npm.max_children = 4`;
      writeFileSync(
        `${home}/fpm.conf`,
        `error_log = ${home}/log\n[www]\n${pool}\nsecurity.limit_extensions =\n${settings}\n`,
      );
      const fpm = readdirSync('/usr/sbin').find((name) => name.startsWith('php-fpm')) ?? 'php-fpm';
      return [`/usr/sbin/${fpm}`, '--nodaemonize', '--fpm-config', `${home}/fpm.conf`];
    },
    (log) => log.includes('ready to handle connections'),
  );

/** `-f` sends the scripts' standard error over FastCGI, as Debian's service does. */
export const startFcgiwrap = (t) =>
  startRunner(t, (socketPath) => ['/usr/sbin/fcgiwrap', '-f', '-s', `unix:${socketPath}`]);

export async function startUwsgi(t, wsgiFile) {
  const flags = ['--buffer-size', '65535', '--need-app', '--wsgi-file', wsgiFile];
  const command = (socketPath) => ['/usr/bin/uwsgi_python3', '--socket', socketPath, ...flags];
  const runner = await startRunner(t, command, (log) => log.includes('spawned uWSGI worker'));
  return { ...runner, url: `${runner.url}|uwsgi://localhost` };
}
