import { z } from 'zod';
import * as v from './values.js';

const RESERVED_HEADERS =
  /^(host|connection|keep-alive|upgrade|te|trailer|transfer-encoding|expect|cookie|content-.*|x-forwarded-(for|host|proto)|x-request-id|x-remote-(user|groups|truncated|assertion|proxy-grant|proxies))$/i;

export const identityHeaderName = v.headerName.refine(
  (name) => !RESERVED_HEADERS.test(name.replace(/[_.]/g, '-')),
  'is a header that HTTP or casgate itself needs. Choose another name.',
);

export const groupsSchema = v.section({
  attributes: v.listOf(v.text).optional().describe('The attributes whose values are groups.'),
  members: z.record(v.text, v.names).default({}),
  cn: v.flag.default(false).describe('A group given as a DN also counts under its CN.'),
});

export const headersSchema = z.record(identityHeaderName, v.text);

export const casHeadersSchema = v.section({
  user: v.listOf(identityHeaderName).default([]).describe('Further headers that carry the user name.'),
  attributes: v.flag.default(true),
  prefix: v.headerName.default('CAS-'),
  delimiter: v.matching(/^[!-$&-~]+$/, 'printable characters other than %').default(','),
});

/** The names in a site's own `CASAuthNHeader` lines. They must be known before any request, to remove the client's. */
export const userHeadersIn = (directives: string): string[] =>
  Array.from(directives.matchAll(/^\s*CASAuthNHeader[ \t]+["']?([\w.-]+)/gim), ([, name = '']) => name).filter(
    (name) => !/^off$/i.test(name) && identityHeaderName.safeParse(name).success,
  );
