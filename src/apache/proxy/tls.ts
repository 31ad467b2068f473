// mod_ssl's `SSLProxy*` directives.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createSecureContext } from 'node:tls';
import { describeError } from '../../text/describe-error.js';
import { memoiseWeakly } from '../../text/memoise.js';
import type { ProxyTls } from '../resources.js';
import { setting, type Directives } from '../directive-scope.js';
import { fail } from '../errors.js';
import type { RequestRecord } from '../request-record.js';
import { Setting } from '../section.js';
import type { ServerConfig } from '../server/config.js';
import { absolutePath } from '../server/core-directives.js';
import { keyword, oneWord, onOrOff, takeWords } from '../syntax/words.js';

const ENGINE = new Setting<boolean>();
const VERIFIES_CHAIN = new Setting<boolean>();
const CHECKS_NAME = new Setting<boolean>();
const CHECKS_COMMON_NAME = new Setting<boolean>();
const CHECKS_EXPIRY = new Setting<boolean>();
const AUTHORITIES_IN_FILE = new Setting<string>();
const AUTHORITIES_IN_FOLDER = new Setting<string>();
const CLIENT_CERTIFICATE = new Setting<string>();

/** Node's own choice applies: TLS 1.2 or later with modern ciphers, and a chain of any usual length. */
const IGNORED = ['SSLProxyProtocol', 'SSLProxyCipherSuite', 'SSLProxyVerifyDepth'];

const readText = (file: string): string => readFileSync(file, 'latin1');

/** OpenSSL looks only at the names that are hashes. */
const readFolder = (folder: string): string =>
  readdirSync(folder)
    .filter((name) => /^[\da-f]{8}\.\d+$/.test(name))
    .map((name) => readText(join(folder, name)))
    .join('\n');

function readKeyPair(file: string): string {
  const pem = readText(file);
  createSecureContext({ cert: pem, key: pem });
  return pem;
}

const pemFrom = (read: (path: string) => string) => (args: string) => {
  const path = absolutePath(oneWord(args));
  let pem: string;
  try {
    pem = read(path);
  } catch (error) {
    return fail(`${path} cannot be read: ${describeError(error)}.`);
  }
  return pem.includes('-----BEGIN CERTIFICATE-----') ? pem : fail(`${path} holds no certificate in PEM form.`);
};

export const proxyTlsDirectives: Directives = {
  ...Object.fromEntries(IGNORED.map((name) => [name, (args: string) => void takeWords(args, 1, Infinity)])),
  SSLProxyEngine: setting(ENGINE, onOrOff),
  SSLProxyVerify: setting(VERIFIES_CHAIN, (args) =>
    ['optional', 'require'].includes(keyword(oneWord(args), ['none', 'optional', 'require', 'optional_no_ca'])),
  ),
  SSLProxyCheckPeerName: setting(CHECKS_NAME, onOrOff),
  SSLProxyCheckPeerCN: setting(CHECKS_COMMON_NAME, onOrOff),
  SSLProxyCheckPeerExpire: setting(CHECKS_EXPIRY, onOrOff),
  SSLProxyCACertificateFile: setting(AUTHORITIES_IN_FILE, pemFrom(readText)),
  SSLProxyCACertificatePath: setting(AUTHORITIES_IN_FOLDER, pemFrom(readFolder)),
  SSLProxyMachineCertificateFile: setting(CLIENT_CERTIFICATE, pemFrom(readKeyPair)),
  SSLProxyCARevocationCheck: (args) =>
    void (/^none\b/i.test(args) || fail("casgate cannot check an upstream's certificate for revocation.")),
};

const knownSettings = memoiseWeakly<ServerConfig, Map<string, ProxyTls>>(() => new Map());

/** With `SSLProxyEngine On` the checks are Apache's, whose default accepts any issuer. Without it they are all made. */
function checksOf(record: RequestRecord): ProxyTls['checks'] {
  if (!record.value(ENGINE)) return { chain: true, name: true, expiry: true };
  const [byName, byCommonName] = [record.value(CHECKS_NAME), record.value(CHECKS_COMMON_NAME)];
  return {
    chain: record.value(VERIFIES_CHAIN) ?? false,
    // Switching either off ends the check, unless the other is switched on.
    name: byName === true || byCommonName === true || (byName ?? byCommonName ?? true),
    expiry: record.value(CHECKS_EXPIRY) ?? true,
  };
}

export function tlsOf(record: RequestRecord, server: ServerConfig): ProxyTls {
  const checks = checksOf(record);
  const files = [AUTHORITIES_IN_FILE, AUTHORITIES_IN_FOLDER, CLIENT_CERTIFICATE].map((key) => record.find(key));
  const [inFile, inFolder, clientCertificate] = files.map((found) => found?.value);
  const key = JSON.stringify([checks, files.map((found) => found?.at.text)]);
  const known = knownSettings(server);
  const tls = known.get(key) ?? {
    checks,
    authorities: [inFile, inFolder].filter(Boolean).join('\n') || undefined,
    clientCertificate,
  };
  known.set(key, tls);
  return tls;
}
