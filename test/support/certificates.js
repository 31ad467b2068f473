import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';
import forge from 'node-forge';
import { temporaryFolder } from './processes.js';

const DAY = 86_400_000;
const LOOPBACK_NAMES = ['localhost', '127.0.0.1', '*.localhost'];

const keyPairs = [];

/** RSA keys are slow to make, so all sets of one process use the same. Within a set, no two certificates share one. */
const keyPair = (index) =>
  (keyPairs[index] ??= generateKeyPairSync('rsa', {
    modulusLength: 2048,
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  }));

/** Without an issuer it signs itself. */
function sign(pair, commonName, extensions, issuer, notAfter = new Date(Date.now() + 30 * DAY)) {
  const subject = [{ name: 'commonName', value: commonName }];
  const certificate = forge.pki.createCertificate();
  certificate.publicKey = forge.pki.publicKeyFromPem(pair.publicKey);
  certificate.serialNumber = `01${randomBytes(12).toString('hex')}`;
  Object.assign(certificate.validity, { notBefore: new Date(Date.now() - 30 * DAY), notAfter });
  certificate.setSubject(subject);
  certificate.setIssuer(issuer?.subject ?? subject);
  certificate.setExtensions([...extensions, { name: 'subjectKeyIdentifier' }]);
  certificate.sign(forge.pki.privateKeyFromPem(issuer?.key ?? pair.privateKey), forge.md.sha256.create());
  return { subject, cert: forge.pki.certificateToPem(certificate).replaceAll('\r', ''), key: pair.privateKey };
}

/**
 * A new authority and what it signs. `server`, `client` and the result of `issue` hold PEM text as `cert` and `key`,
 * and the same on disk as `certFile` and `keyFile`.
 *
 * TLS clients do not match a wildcard directly under a top-level name, so put each host like `a.localhost` in `names`.
 */
export function makeCertificates(t, { names = [] } = {}) {
  const folder = temporaryFolder(t);
  let [saved, issued] = [0, 0];
  const save = (text) => {
    const file = join(folder, `${++saved}.pem`);
    writeFileSync(file, text);
    return file;
  };
  const authority = sign(keyPair(0), `test CA ${randomBytes(4).toString('hex')}`, [
    { name: 'basicConstraints', critical: true, cA: true },
    { name: 'keyUsage', critical: true, keyCertSign: true, cRLSign: true },
  ]);

  /** A certificate for exactly these names, good for servers and clients. */
  const issue = (hosts, { notAfter } = {}) => {
    const altNames = hosts.map((host) => (isIP(host) ? { type: 7, ip: host } : { type: 2, value: host }));
    const extensions = [
      { name: 'extKeyUsage', serverAuth: true, clientAuth: true },
      { name: 'subjectAltName', altNames },
    ];
    const { cert, key } = sign(keyPair(++issued), hosts[0], extensions, authority, notAfter);
    return { cert, key, certFile: save(cert), keyFile: save(key) };
  };

  let client;
  return {
    ca: authority.cert,
    caFile: save(authority.cert),
    server: issue([...LOOPBACK_NAMES, ...names]),
    get client() {
      return (client ??= issue(['client']));
    },
    issue,
  };
}
