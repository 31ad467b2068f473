// mod_authnz_ldap's lines, as a site's `ldap`.
import { fileValues } from '../../config/schema/files.js';
import { ldapSchema } from '../../config/schema/ldap.js';
import type { Context } from './context.js';
import { directive, lastOf, named, valueOf, type Directive } from './read/directive.js';
import { caFile } from './sign-in.js';

const LDAP_URL = /^(ldaps?):\/\/([^/\s]+)\/([^?]+)(?:\?([^?]*)(?:\?(?:sub)?(?:\?([^?]*))?)?)?$/i;
/** The others change how a group is read, or bind as the visitor. */
const CARRIED_OVER =
  /^authldap(url|bind(dn|password|authoritative)|groupattribute(isdn)?|maxsubgroupdepth|remoteuser\w+)$/;

const isLdapLine = ({ name }: Directive): boolean => name.startsWith('authldap');

const unescape = (text: string): string =>
  text.replace(/(%[\da-f]{2})+/gi, (escapes) => Buffer.from(escapes.replaceAll('%', ''), 'hex').toString());

function memberAttributes(section: readonly Directive[]): string[] {
  const listed = named(section, 'authldapgroupattribute').flatMap(({ args }) => args);
  return listed.length > 0 ? [...new Set(listed)].sort() : ['member', 'uniqueMember'];
}

/** Nothing unless a `Require` line needs it, and one set of settings stands for all of the host's `AuthLDAP` lines. */
export function ldapSettings(
  lines: readonly Directive[],
  inHtaccess: readonly Directive[],
  context: Context,
): Record<string, unknown> | undefined {
  const all = [...lines, ...inHtaccess];
  const needsDirectory = named(all, 'require').some(({ text }) => /^\S+\s+(not\s+)?ldap-/i.test(text));
  const urlLine = lastOf(lines, 'authldapurl');
  const ldapLines = all.filter(({ name }) => name.startsWith('authldap') && name !== 'authldapgroupattribute');
  const agree = ldapLines.every(
    ({ name, args }) => CARRIED_OVER.test(name) && args.join() === lastOf(lines, name)?.args.join(),
  );
  const [, scheme = '', server, base = '', attributes, filter] = LDAP_URL.exec(urlLine?.args[0] ?? '') ?? [];
  const password = valueOf(lines, 'authldapbindpassword');
  if (!needsDirectory || !urlLine || !server || !agree || password?.startsWith('exec:')) return undefined;

  // A section or file with any AuthLDAP line inherits none.
  const inFiles = inHtaccess.filter(isLdapLine);
  const sections = [
    ...lines.map(({ children }) => children).filter((children) => children.some(isLdapLine)),
    ...inFiles.map(({ source }) => inFiles.filter((line) => line.source.file === source.file)),
  ];
  const members = memberAttributes(lines);
  if (sections.some((section) => memberAttributes(section).join() !== members.join())) return undefined;
  const holdsNames = /^off$/i.test(valueOf(lines, 'authldapgroupattributeisdn') ?? '');
  if (members.some((name) => /^memberuid$/i.test(name) !== holdsNames)) return undefined;

  const mode = (urlLine.args[1] ?? valueOf(lines, 'ldaptrustedmode') ?? '').toLowerCase();
  const isLdaps = scheme.toLowerCase() === 'ldaps' || mode === 'ssl';
  const startsTls = mode.endsWith('tls');
  const byName = `(${attributes?.split(',')[0] || 'uid'}={user})`;
  const authority = lastOf(lines, 'ldaptrustedglobalcert');
  const depthLine = lastOf(lines, 'authldapmaxsubgroupdepth');
  // Apache's default is 10.
  const depth = Number(depthLine?.args[0] ?? 10);
  const settings = {
    url: `${isLdaps ? 'ldaps' : 'ldap'}://${server}`,
    ...(!isLdaps && { start_tls: String(startsTls), allow_plain: startsTls ? undefined : 'true' }),
    ca_file:
      authority && caFile(directive(authority.source, authority.text.replace(/\S+\s+/, '')), 'ldap.ca_file', context),
    bind_dn: valueOf(lines, 'authldapbinddn'),
    bind_password: password,
    base: unescape(base),
    user_filter: filter ? `(&${unescape(filter).replace(/^[^(].*/, '($&)')}${byName})` : byName,
    group_base: /(^|,\s*)((?:dc|o|c)=.*)/i.exec(unescape(base))?.[2],
    member_attributes: members,
    // A bare name could be taken for one of `Require group`'s.
    group_name: 'dn',
    nested: String(!holdsNames && depth >= 10),
  };
  if (!ldapSchema(fileValues(context.config.serverRoot)).safeParse(settings).success) return undefined;
  if (depthLine && depth > 0 && depth < 10)
    context.notes.add('narrowed', depthLine.source, '"ldap.nested" takes no depth, so only direct members count');
  const why = 'everyone who signs in is now looked up there. Try it with "casgate check --online"';
  context.notes.add('left-out', urlLine.source, why);
  return settings;
}
