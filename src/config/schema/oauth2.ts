import { createPublicKey } from 'node:crypto';
import { z } from 'zod';
import type { FileValues } from './files.js';
import { ALWAYS, outboundKeys, refusePlainHttp } from './outbound.js';
import * as v from './values.js';

const RESERVED_PARAMETERS =
  /^(client_id|redirect_uri|response_(type|mode)|state|nonce|scope|code_challenge(_method)?|prompt|max_age|request(_uri)?)$/;

/** Converts a PEM key or certificate, or a key in bare base64, to a PEM key. `undefined` if RS512 cannot use it. */
export function readRsaKey(text: string): string | undefined {
  try {
    const key = text.includes('-----BEGIN')
      ? createPublicKey(text)
      : createPublicKey({ key: Buffer.from(text, 'base64'), format: 'der', type: 'spki' });
    const isUsable = key.asymmetricKeyType === 'rsa' && (key.asymmetricKeyDetails?.modulusLength ?? 0) >= 2048;
    return isUsable ? key.export({ type: 'spki', format: 'pem' }).toString() : undefined;
  } catch {
    return undefined;
  }
}

const publicKey = (files: FileValues) =>
  v.parsed((value) => {
    if (/^https?:\/\//i.test(value)) return v.readWebUrl(value);
    const { data, error } = files.contents.safeParse(value);
    if (error) return v.fail(error.issues.map(({ message }) => message).join(' '));
    return readRsaKey(data) ?? v.fail(`holds no RSA public key of at least 2048 bits in PEM form: ${value}.`);
  });

const issuer = v.webUrl.refine(
  (url) => !url.search && !url.hash && !url.pathname.includes('/.well-known/'),
  'must be the issuer itself, with no query and no /.well-known/ part.',
);

const redirectPath = v
  .matching(/^(?=\/)(\/(?!\.\.?(\/|$))[\w.~!$&()*+,=:@-]+)*\/?$/, 'a plain path of the site, such as /oauth/callback')
  .refine((path) => !/^\/_casgate(?!\/callback$)(\/|$)/.test(path), "is casgate's own path.");

export const oauth2Schema = (files: FileValues) =>
  v
    .section({
      issuer: issuer.optional().describe('An OpenID Connect provider.'),
      endpoints: v
        .section({ authorize: v.webUrl, token: v.webUrl, invalidate: v.webUrl.optional(), logout: v.webUrl.optional() })
        .optional()
        .describe('A server that speaks as the eRegistrations CAS does.'),
      public_key: publicKey(files).optional().describe('With endpoints: a file or URL.'),
      client_id: v.text,
      client_secret: files.secret.optional(),
      client_auth: v.oneOf(['basic', 'post']).default('basic').describe('How the secret is sent.'),
      redirect_path: redirectPath.default('/_casgate/callback'),
      scope: v.listOf(v.text).optional(),
      lang: v.text.optional().describe('The language of the login page.'),
      login_parameters: z
        .record(
          v.text.refine((name) => !RESERVED_PARAMETERS.test(name), 'is a parameter that casgate sets itself.'),
          v.text,
        )
        .default({}),
      user_claim: v.text.optional().describe('By default sub with an issuer, and user_name with endpoints.'),
      refresh: v.flag.default(true).describe("false lets a session outlast the server's tokens."),
      clock_allowance: v.delay.default(30 * v.SECOND).describe('For the times in an ID token or logout token.'),
      ...outboundKeys(files),
    })
    .superRefine((oauth2, context) => {
      const add = (path: string[], message: string): void => context.addIssue({ code: 'custom', path, message });
      const { issuer, endpoints, public_key } = oauth2;
      if (!issuer && !endpoints) add([], 'needs "issuer" (OpenID Connect) or "endpoints".');
      if (issuer && endpoints) add([], 'has both "issuer" and "endpoints". Keep one.');
      if (!issuer && endpoints && !public_key) add([], 'needs "public_key", to check the tokens with.');
      if (issuer && !endpoints && public_key)
        add(['public_key'], 'goes with "endpoints". An issuer names its own keys.');
      const named = Object.entries(endpoints ?? {}).map(([key, url]): [string[], unknown] => [['endpoints', key], url]);
      refusePlainHttp(oauth2.allow_http, [[['issuer'], issuer], [['public_key'], public_key], ...named], context);
    }, ALWAYS);

export type OAuth2Settings = z.output<ReturnType<typeof oauth2Schema>>;
