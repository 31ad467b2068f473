import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { Option, type Command } from 'commander';
import { DIALECTS, type Dialect } from '../cas-server/options.js';
import { hashPassword, MAX_PASSWORD_LENGTH } from '../cas-server/passwords.js';
import { SAMPLE_OPTIONS } from '../cas-server/samples.js';
import { DEFAULT_PORT, loadCasServerOptions } from '../cas-server/settings-file.js';
import { startCasServer } from '../cas-server/start.js';
import { readBodyStart } from '../http/body.js';
import { createLog } from '../telemetry/log.js';
import { decodeFile } from '../text/decode.js';
import { parsePort } from './options.js';

interface Flags {
  config?: string;
  port?: number;
  dialect?: Dialect;
}

export function define(command: Command): void {
  command
    .option('-c, --config <file>', 'users and services; without it, alice, bob and carol for any loopback service')
    .option('-p, --port <port>', `the port (default: the file's, or ${DEFAULT_PORT})`, parsePort)
    .addOption(new Option('--dialect <name>', 'the kind of CAS to speak').choices(DIALECTS))
    .action(serve);
  command
    .command('hash-password')
    .description('read a password from standard input and print its hash, for the file of users')
    .action(async () => console.log(await hashPassword(await readPassword())));
}

async function serve({ config, ...overrides }: Flags): Promise<void> {
  const options = config === undefined ? { ...SAMPLE_OPTIONS, port: DEFAULT_PORT } : loadCasServerOptions(config);
  const log = createLog({ level: 'info', format: 'auto' });
  const server = await startCasServer({ ...options, ...overrides, log });
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void server.close());
  log.info({ url: server.url, hint: options.hint }, 'CAS server listening, for trials, development and tests');
}

async function readPassword(): Promise<string> {
  const password = process.stdin.isTTY ? await promptWithoutEcho() : await readPiped();
  if (password === undefined || password.length > MAX_PASSWORD_LENGTH) {
    throw new Error(`The password is over the limit of ${MAX_PASSWORD_LENGTH} characters.`);
  }
  if (password === '') throw new Error('Standard input holds no password.');
  if (password.includes('\n')) throw new Error('Standard input holds more than one line.');
  return password;
}

async function readPiped(): Promise<string | undefined> {
  const { bytes, whole } = await readBodyStart(process.stdin, 8 * MAX_PASSWORD_LENGTH);
  process.stdin.destroy();
  return whole ? decodeFile(bytes).replace(/\n+$/, '') : undefined;
}

async function promptWithoutEcho(): Promise<string> {
  const output = new Writable({ write: (_echo, _encoding, done) => done() });
  const lines = createInterface({ input: process.stdin, output, terminal: true });
  process.stderr.write('Password: ');
  const password = await new Promise<string>((resolve) => lines.once('line', resolve).once('close', () => resolve('')));
  lines.close();
  process.stderr.write('\n');
  return password;
}
