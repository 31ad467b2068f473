import { createPrivateKey } from 'node:crypto';
import { dirname, resolve } from 'node:path';
import { z } from 'zod';
import { fileValues, type FileValues } from '../config/schema/files.js';
import { listenAddress } from '../config/schema/server.js';
import * as v from '../config/schema/values.js';
import { validateFile } from '../config/validate.js';
import { YamlFile } from '../config/yaml-file.js';
import { DIALECTS, type CasServerOptions, type OAuth2Options, type ServiceOptions } from './options.js';
import { isPasswordHash } from './passwords.js';
import { readPlainUrl, readServicePattern } from './services.js';

export const DEFAULT_PORT = 8081;

// The message does not quote the value, since it may be the password itself.
const passwordHash = v.parsed((value) =>
  isPasswordHash(value) ? value : v.fail('must be a hash from "casgate cas-server hash-password", in quotes.'),
);

const userName = v.matching(/^(?! )\P{C}{1,256}(?<! )$/u, 'a name of up to 256 characters with no space at its ends');
const attributeName = v.matching(/^[A-Za-z_][\w.-]*$/, 'a name of letters, digits, "_", "." and "-"');
const attributeValue = z
  .string()
  .regex(/^[\t\n\r -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]*$/u, 'holds a character that XML cannot carry.');

const user = v
  .section({ password_hash: passwordHash, attributes: z.record(attributeName, v.listOf(attributeValue)).optional() })
  .transform(({ password_hash, attributes }) => ({ passwordHash: password_hash, attributes }));

const pattern = v.parsed((value) => {
  readServicePattern(value);
  return value;
});

const service = z.union([
  pattern,
  v
    .section({ url: pattern, proxy: v.flag.optional(), single_logout: v.flag.optional() })
    .transform(({ single_logout, ...rest }): ServiceOptions => ({ ...rest, singleLogout: single_logout })),
]);

const redirectUri = v.parsed((value) =>
  readPlainUrl(value) && !value.includes('#') ? value : v.fail('must be an http or https URL with no fragment.'),
);

function isSigningKey(pem: string): boolean {
  try {
    const key = createPrivateKey(pem);
    return key.asymmetricKeyType === 'rsa' && (key.asymmetricKeyDetails?.modulusLength ?? 0) >= 2048;
  } catch {
    return false;
  }
}

function oauth2Schema(files: FileValues): z.ZodType<OAuth2Options> {
  const client = v
    .section({ secret: files.secret.optional(), redirect_uris: v.someOf(redirectUri) })
    .transform(({ secret, redirect_uris }) => ({ secret, redirectUris: redirect_uris }));
  const key = files.contents.refine(isSigningKey, 'must be an unencrypted RSA key of 2048 bits or more, in PEM form.');
  return v
    .section({ clients: z.record(v.text, client), token_lifetime: v.duration.optional(), private_key: key.optional() })
    .transform(({ clients, ...rest }) => ({
      clients,
      tokenLifetime: rest.token_lifetime,
      privateKey: rest.private_key,
    }));
}

/** Throws a `ConfigError` that lists everything wrong with the file. */
export function loadCasServerOptions(name: string): CasServerOptions {
  const files = fileValues(dirname(resolve(name)));
  const schema = v.section({
    listen: listenAddress.default({ port: DEFAULT_PORT }),
    tls: files.keyPair.optional(),
    ca_file: files.certificates.optional(),
    dialect: v.oneOf(DIALECTS).optional(),
    ticket_lifetime: v.duration.optional(),
    session_lifetime: v.duration.optional(),
    sign_up: v.flag.optional(),
    services: z.array(service).default([]),
    users: z.record(userName, user),
    oauth2: oauth2Schema(files).optional(),
  });
  const written = validateFile(schema, YamlFile.read(name, process.env));
  const { listen, ca_file, ticket_lifetime, session_lifetime, sign_up, ...rest } = written;
  const lifetimes = { ticketLifetime: ticket_lifetime, sessionLifetime: session_lifetime };
  return { ...rest, ...listen, ...lifetimes, ca: ca_file, signUp: sign_up };
}
