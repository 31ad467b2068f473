import { z } from 'zod';
import { isOwnCookie } from '../../http/cookies.js';
import { HOP_BY_HOP } from '../../http/hop-by-hop.js';
import { identityHeaderName } from './identity.js';
import * as v from './values.js';

const MAX_HEADERS = 50;
const MAX_VALUE_BYTES = 7000;

const PERSON_FIELDS = ['user', 'email', 'name', 'groups'] as const;

/** Text, or a placeholder for something of the signed-in person's. */
export type TemplatePart = string | { readonly field: (typeof PERSON_FIELDS)[number] } | { readonly attribute: string };

function readValue(value: string): string {
  if (/[\p{Cc}\p{Cs}]/u.test(value.trim())) v.fail('holds a line break or another control character. Write one line.');
  return Buffer.byteLength(value) > MAX_VALUE_BYTES ? v.fail(`is over ${MAX_VALUE_BYTES} bytes.`) : value.trim();
}

function readPlaceholder(name: string): TemplatePart {
  const attribute = /^attributes\.(.+)$/.exec(name)?.[1];
  if (attribute) return { attribute };
  const field = PERSON_FIELDS.find((known) => known === name);
  if (field) return { field };
  return v.fail(`holds {${name}}. Write {user}, {email}, {name}, {groups} or {attributes.NAME}, or {{ for a brace.`);
}

/** Braces around anything but a name are text, so JSON needs no escapes. */
const readTemplate = (value: string): TemplatePart[] =>
  readValue(value)
    .split(/(\{\{|\{\w[^{}"]*\})/)
    .map((piece, index) => (index % 2 === 0 ? piece : piece === '{{' ? '{' : readPlaceholder(piece.slice(1, -1))))
    .filter((part) => part !== '');

/** A site's entry replaces an inherited one in whatever letter case. */
const headerMap = <Value>(name: z.ZodType<string, string>, value: z.ZodType<Value>) =>
  z
    .record(name, value)
    .refine((map) => Object.keys(map).length <= MAX_HEADERS, `has over ${MAX_HEADERS} headers.`)
    .transform((map) => [...new Map(Object.entries(map).map((entry) => [entry[0].toLowerCase(), entry])).values()])
    .prefault({});

export const requestHeadersSchema = headerMap(identityHeaderName, v.parsed(readTemplate));

/** These frame or describe one response, so no value suits them all. */
const OF_ONE_RESPONSE = /^(content-(length|encoding|range|type)|location|www-authenticate|date)$/i;

const responseHeaderName = v.headerName.refine(
  (name) => !HOP_BY_HOP.has(name.toLowerCase()) && !OF_ONE_RESPONSE.test(name),
  'belongs to each single response or connection, so it cannot be set for a whole site.',
);

export const responseHeadersSchema = headerMap(responseHeaderName, v.parsed(readValue)).refine(
  (entries) => !entries.some(([name, value]) => name.toLowerCase() === 'set-cookie' && isOwnCookie(value)),
  "sets a cookie whose name starts with casgate_, as only casgate's own may. Choose another name.",
);
