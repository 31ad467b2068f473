// The zod schemas of casgate.yaml, one file for each section. This file assembles those of a site.
import { z } from 'zod';
import { accountsSchema } from './accounts.js';
import { assertionSchema } from './assertion.js';
import { backendKeys, siteBackendKeys } from './backend.js';
import { casSchema } from './cas.js';
import type { FileValues } from './files.js';
import { htaccessOptionsSchema } from './htaccess.js';
import { casHeadersSchema, groupsSchema, headersSchema } from './identity.js';
import { ldapSchema } from './ldap.js';
import { oauth2Schema } from './oauth2.js';
import { allowSchema, pathPattern, ruleSchema } from './rules.js';
import { tokenLoginSchema } from './token-login.js';
import * as v from './values.js';

const origin = v.parsed((value) => {
  const url = v.readWebUrl(value);
  if (url.href !== `${url.origin}/`) v.fail('must have no path or query. To serve below a path, use "mounts".');
  return /^[\w.-]+$|^\[/.test(url.hostname) ? url : v.fail('must name one host, with no wildcard.');
});

const mountPath = v.parsed((value) => {
  if (!/^(\/(?!\.\.?(\/|$))[^/?#*%\\]+)+\/?$/.test(value)) v.fail('must be a plain path such as /manual.');
  return /^\/_casgate(\/|$)/.test(value) ? v.fail("is casgate's own path.") : value;
});

/** The keys that may be set at the top of the file as a default for every site. */
export const inheritedKeys = (files: FileValues) => ({
  cas: casSchema(files).optional(),
  oauth2: oauth2Schema(files).optional(),
  session: v.section({ idle: v.duration.default(v.HOUR), max: v.duration.default(8 * v.HOUR) }).prefault({}),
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
  cas_headers: v.feature(casHeadersSchema),
  accounts: v.feature(accountsSchema),
  assertion: v.feature(assertionSchema),
  token_login: v.feature(tokenLoginSchema),
  htaccess_options: htaccessOptionsSchema(files).prefault({}),
  hsts: v.duration.optional().describe('How long browsers must insist on https.'),
});

export const siteSchema = (files: FileValues) =>
  v.section({
    url: origin.describe('The public address.'),
    aliases: v.listOf(origin).default([]),
    tls: files.keyPair.optional().describe("This site's certificate, for TLS listeners."),
    ...backendKeys(files),
    ...siteBackendKeys(files),
    mounts: z.record(mountPath, v.section(backendKeys(files))).default({}),
    rules: z.array(ruleSchema).default([]),
    encoded_slashes: v.listOf(pathPattern).default([]).describe('The paths at which %2F is let through.'),
    forward_auth: v.flag.default(false).describe('A front proxy does the forwarding, so the site needs no back end.'),
    admin: v.section({ allow: allowSchema, share_origin: v.flag.default(false) }).optional(),
    ...inheritedKeys(files),
  });

export type SiteValues = z.output<ReturnType<typeof siteSchema>>;
