import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { freePort, isListening } from '../../support/ports.js';
import { startProgram, temporaryFolder } from '../../support/processes.js';

/**
 * A redis-server that writes each change to disk, unless `persist` is false. `stop` kills it and `start` brings it back
 * on the same port and data; `pause` and `resume` make it hang and go on. `call` runs one command. `lines` are added to
 * its configuration, and `certificates` from `makeCertificates` make it speak TLS only.
 */
export async function startRedis(t, { persist = true, password, certificates, lines = [], sentinel = false } = {}) {
  const [home, port] = [temporaryFolder(t), await freePort()];
  const tls = certificates && [
    `tls-port ${port}`,
    `tls-cert-file ${certificates.server.certFile}`,
    `tls-key-file ${certificates.server.keyFile}`,
    `tls-ca-cert-file ${certificates.caFile}`,
    'tls-auth-clients optional',
    'tls-replication yes',
  ];
  // During an fsync Redis replies before it writes, so that killing it could lose the last command.
  const storage = ['save ""', `appendonly ${persist ? 'yes' : 'no'}`, 'appendfsync no', 'repl-diskless-sync-delay 0'];
  const file = join(home, 'redis.conf');
  const all = [
    'bind 127.0.0.1',
    `port ${tls ? 0 : port}`,
    tls,
    !sentinel && storage,
    password && `requirepass "${password}"`,
  ];
  writeFileSync(file, [...all.flat(), ...lines].filter(Boolean).join('\n'));

  async function call(...command) {
    const options = { host: '127.0.0.1', port, password, tls: certificates && { ca: certificates.ca } };
    const client = new Redis({ ...options, retryStrategy: null }).on('error', () => {});
    try {
      return await client.call(...command);
    } finally {
      client.disconnect();
    }
  }

  let program;
  const start = async () => {
    const ready = async () => (await isListening(port)) && call('PING').catch(() => false);
    program = await startProgram(t, ['redis-server', file, ...(sentinel ? ['--sentinel'] : [])], { home, ready });
  };
  await start();
  return {
    port,
    url: `redis${tls ? 's' : ''}://127.0.0.1:${port}`,
    call,
    start,
    stop: () => program.stop(),
    pause: () => process.kill(program.pid, 'SIGSTOP'),
    resume: () => process.kill(program.pid, 'SIGCONT'),
  };
}
