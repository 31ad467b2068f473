import { z } from 'zod';
import { isLoopback } from '../../http/address.js';
import type { FileValues } from './files.js';
import { ALWAYS } from './outbound.js';
import * as v from './values.js';

const ldapUrl = v.parsed((value) => {
  if (!/^ldaps?:\/\/[^/?#@\s]+\/?$/.test(value) || !URL.canParse(value)) {
    v.fail('must be like ldaps://ldap.example.edu, with no user, path or query.');
  }
  const url = new URL(value);
  // ldapts writes the groups of an IPv6 address in decimal, and would connect to another host.
  return url.hostname.startsWith('[') && !isLoopback(url.hostname) ? v.fail('must name an IPv6 host by name.') : url;
});

const attribute = v.matching(/^[A-Za-z][A-Za-z0-9-]*$/, 'an attribute name');
const dn = v.matching(/=/, 'a DN such as dc=example,dc=edu');

function isParenthesised(filter: string): boolean {
  let depth = 0;
  const characters = [...filter];
  return characters.every((character, index) => {
    depth += Number(character === '(') - Number(character === ')');
    return index === characters.length - 1 ? depth === 0 && index > 0 : depth > 0;
  });
}

const filter = v.text.refine(isParenthesised, 'must be one LDAP filter in parentheses, such as (objectClass=group).');

export const ldapSchema = (files: FileValues) =>
  v
    .section({
      url: ldapUrl,
      start_tls: v.flag.optional().describe('Default for ldap://: true, unless on loopback with no ca_file.'),
      allow_plain: v.flag.default(false).describe('Permit start_tls: false to a host that is not loopback.'),
      ca_file: files.certificates.optional().describe("The authorities to trust in place of Node's own."),
      client_certificate: files.keyPair.optional(),
      bind_dn: v.text.optional(),
      bind_password: files.secret.optional(),
      base: dn.describe('Where people are searched for.'),
      user_filter: filter.refine((text) => text.includes('{user}'), 'must hold {user}.').default('(uid={user})'),
      group_base: dn.optional().describe('Where groups are searched for. Default: base.'),
      group_filter: filter.default('(objectClass=*)'),
      member_attributes: v.someOf(attribute).default(['member', 'uniqueMember', 'memberUid']),
      group_name: attribute.default('cn').describe('The attribute that names a group in rules, or "dn".'),
      nested: v.flag.default(true),
      refresh: v.duration.default(5 * v.MINUTE).describe('How long a result is cached.'),
      timeout: v.timeLimit.default(5 * v.SECOND).describe('For one whole lookup.'),
    })
    .superRefine((ldap, context) => {
      const add = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message });
      // A bind with a name and no password succeeds on many servers, as anonymous (RFC 4513, section 5.1.2).
      if (ldap.bind_dn && !ldap.bind_password) add('bind_dn', 'needs bind_password.');
      if (ldap.bind_password && !ldap.bind_dn) add('bind_password', 'needs bind_dn.');
      if (!(ldap.url instanceof URL) || ldap.url.protocol === 'ldaps:') return;
      if (ldap.start_tls === false && !ldap.allow_plain && !isLoopback(ldap.url.hostname)) {
        add(
          'start_tls',
          'is off, which exposes the password and lets others forge groups. Set allow_plain to accept that.',
        );
      }
    }, ALWAYS);
export type LdapSettings = z.output<ReturnType<typeof ldapSchema>>;
