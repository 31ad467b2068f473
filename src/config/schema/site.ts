// The zod schemas of casgate.yaml, one file for each section. This file assembles those of a site.
import { isIP } from 'node:net';
import { z } from 'zod';
import { accountsSchema } from './accounts.js';
import { assertionSchema } from './assertion.js';
import { backendKeys, siteBackendKeys } from './backend.js';
import { casSchema } from './cas.js';
import { charsetSchema } from './charset.js';
import type { FileValues } from './files.js';
import { requestHeadersSchema, responseHeadersSchema } from './headers.js';
import { htaccessOptionsSchema } from './htaccess.js';
import { casHeadersSchema, groupsSchema, headersSchema } from './identity.js';
import { ldapSchema } from './ldap.js';
import { oauth2Schema } from './oauth2.js';
import { findLoop, redirectsSchema } from './redirects.js';
import { allowSchema, pathPattern, ruleSchema } from './rules.js';
import { listenAddress } from './server.js';
import { tokenLoginSchema } from './token-login.js';
import * as v from './values.js';

const originOf = (host: RegExp, otherwise: string) =>
  v.parsed((value) => {
    const url = v.readWebUrl(value);
    if (url.href !== `${url.origin}/`) v.fail('must have no path or query. To serve below a path, use "mounts".');
    return host.test(url.hostname) ? url : v.fail(otherwise);
  });

const origin = originOf(/^[\w.-]+$|^\[/, 'must name one host, with no wildcard.');
const alias = originOf(
  /^(\*\.(?=\w))?[\w.-]+$|^\[/,
  'must name one host, or have * as its whole first label, as in https://*.example.edu.',
);

const mountPath = v.parsed((value) => {
  if (!/^(\/(?!\.\.?(\/|$))[^/?#*%\\]+)+\/?$/.test(value)) v.fail('must be a plain path such as /manual.');
  return /^\/_casgate(\/|$)/.test(value) ? v.fail("is casgate's own path.") : value;
});

/** The keys that may be set at the top of the file as a default for every site. */
export const inheritedKeys = (files: FileValues) => ({
  cas: casSchema(files).optional(),
  oauth2: oauth2Schema(files).optional(),
  session: v
    .section({
      idle: v.duration.default(v.HOUR),
      max: v.duration.default(8 * v.HOUR),
      same_site: v.oneOf(['lax', 'strict', 'none']).default('lax').describe('"none" lets other sites frame this one.'),
    })
    .prefault({}),
  login: v
    .section({
      forced_redirect: v.flag.default(true).describe('false shows a page with a button first.'),
      button_text: v.text.default('Connect via CAS'),
      keep_forms: v.flag.default(true).describe('Keep a form that was sent after the session ended.'),
    })
    .prefault({}),
  logout: v
    .section({ cas: v.oneOf(['offer', 'always']).default('offer').describe('"always" goes straight on to CAS.') })
    .prefault({}),
  groups: groupsSchema.prefault({}),
  ldap: v.feature(ldapSchema(files)),
  headers: headersSchema.default({}),
  request_headers: requestHeadersSchema.describe('Headers for the app. A value may hold {user}.'),
  response_headers: responseHeadersSchema.describe('Headers for every response.'),
  compress: v.flag.default(false).describe('gzip and Brotli, for text.'),
  charset: charsetSchema,
  cas_headers: v.feature(casHeadersSchema),
  accounts: v.feature(accountsSchema),
  assertion: v.feature(assertionSchema),
  token_login: v.feature(tokenLoginSchema),
  htaccess_options: htaccessOptionsSchema(files).prefault({}),
  hsts: v.duration.optional().describe('How long browsers must insist on https.'),
});

const IF_VALID = { when: ({ issues }: z.core.ParsePayload): boolean => issues.length === 0 };

export const siteSchema = (files: FileValues) =>
  v
    .section({
      url: origin.describe('The public address.'),
      aliases: v.listOf(alias).default([]),
      listeners: v
        .someOf(listenAddress.refine(({ host }) => !host || isIP(host) > 0, 'must have an IP address, not a name.'))
        .optional()
        .describe('The only addresses at which the site is served.'),
      tls: files.keyPair.optional().describe("This site's certificate, for TLS listeners."),
      ...backendKeys(files),
      ...siteBackendKeys(files),
      mounts: z.record(mountPath, v.section({ ...backendKeys(files), charset: charsetSchema })).default({}),
      redirects: redirectsSchema.default([]),
      rules: z.array(ruleSchema).default([]),
      encoded_slashes: v.listOf(pathPattern).default([]).describe('The paths at which %2F is let through.'),
      forward_auth: v.flag.default(false).describe('A front proxy does the forwarding, so the site needs no back end.'),
      admin: v.section({ allow: allowSchema, share_origin: v.flag.default(false) }).optional(),
      ...inheritedKeys(files),
    })
    .superRefine(({ url, aliases, redirects, session }, context) => {
      const add = (path: (string | number)[], message: string): void =>
        context.addIssue({ code: 'custom', path, message });
      const origins = [url, ...aliases];
      const loop = findLoop(redirects, origins);
      if (loop >= 0)
        add(['redirects', loop], 'leads back to itself without end. "from" also covers every path below it.');
      const plain = session.same_site === 'none' && origins.find(v.isPlainHttp);
      if (plain)
        add(['session', 'same_site'], `is none, which browsers accept only over https, but ${plain.origin} is http.`);
    }, IF_VALID);

export type SiteValues = z.output<ReturnType<typeof siteSchema>>;
