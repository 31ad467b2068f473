import { z } from 'zod';
import { isLoopback } from '../../http/address.js';
import * as v from './values.js';

/** Where a client may have its login token sent. */
export interface RedirectTarget {
  readonly url: URL;
  /** A command-line client listens on whatever loopback port is free. */
  readonly anyPort: boolean;
}

const NON_APP_SCHEMES = /^(javascript|vbscript|data|blob|file|about|ftp|wss?):$/;

const redirectTarget = v.parsed((value): RedirectTarget => {
  const written = value.replace(/^(https?:\/\/[^/]+):\*(?=\/|$)/i, '$1');
  const url = URL.canParse(written) ? new URL(written) : undefined;
  if (!url || NON_APP_SCHEMES.test(url.protocol) || !/^[^:]+:\//.test(written))
    v.fail("must be a URL such as https://chat.example.org/, or one with an app's own scheme.");
  if (/[?#*\\\s]/.test(written) || url.username || url.password)
    v.fail('must have no query, fragment, wildcard or user name.');
  const anyPort = written !== value;
  return anyPort && !isLoopback(url.hostname) ? v.fail('may have * as its port only on loopback.') : { url, anyPort };
});

export const tokenLoginSchema = v.section({
  redirect_urls: v.someOf(redirectTarget).describe('Login tokens go only to these URLs, and to paths below them.'),
  required_attributes: z
    .record(v.text, v.listOf(v.text))
    .default({})
    .describe('Each attribute must have one of its values; [] accepts any.'),
  matrix_server_name: v
    .matching(/^([A-Za-z\d.-]{1,230}|\[[\dA-Fa-f:.]{2,45}\])(:\d{1,5})?$/, 'a server name such as example.org')
    .optional(),
});
export type TokenLoginSettings = z.output<typeof tokenLoginSchema>;
