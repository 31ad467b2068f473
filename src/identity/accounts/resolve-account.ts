import { domainToASCII } from 'node:url';
import type { AccountSettings } from '../../config/schema/accounts.js';
import type { AccountMatch, ExternalIdentity } from '../sources.js';
import { AccountError, quoted } from './account.js';
import { emailKey, linkKey, usernameKey } from './unique-keys.js';
import { recordOf, type AccountRecord, type AccountRecords } from './records.js';
import { isAddress, isUsableName, applyFields } from './apply-fields.js';

const refused = (reason: string): AccountMatch => ({ kind: 'refused', reason });

const matched = ({ id, epoch, account }: AccountRecord, how: 'found' | 'linked' | 'created'): AccountMatch =>
  account.disabled
    ? refused(`The account ${quoted(account.username)} is disabled.`)
    : { kind: 'admitted', link: { id, epoch }, how };

/** One attempt to find, link or create the identity's account. `undefined` when another writer came first. */
export async function resolveAccount(
  records: AccountRecords,
  identity: ExternalIdentity,
  settings: AccountSettings,
  now: number,
): Promise<AccountMatch | undefined> {
  const linked = await records.findByKey(linkKey(identity));
  if (linked) return matched(linked, 'found');
  try {
    const match = await linkOrCreate(records, identity, settings, now);
    // The conflict may be with this same person's account, linked a moment ago by another request.
    const lostRace = match?.kind === 'refused' && (await records.findByKey(linkKey(identity)));
    return lostRace ? undefined : match;
  } catch (error) {
    if (error instanceof AccountError) return refused(error.message);
    throw error;
  }
}

async function linkOrCreate(
  records: AccountRecords,
  identity: ExternalIdentity,
  settings: AccountSettings,
  now: number,
): Promise<AccountMatch | undefined> {
  const { provider, id, name } = identity;
  const links = [{ provider, id }];
  const addresses = addressesOf(identity, settings);
  for (const address of addresses) {
    const before = await records.findByKey(emailKey(address));
    if (!before || before.account.links.length > 0) continue;
    if (before.account.disabled) return matched(before, 'found');
    const after = recordOf(applyFields(before.account, { links }, {}, now), before);
    return (await records.save([{ before, after }])) ? matched(after, 'linked') : undefined;
  }

  const email = addresses.at(-1);
  if (settings.unknown_user === 'refuse') {
    const tried = addresses.map((address) => quoted(address)).join(' or ');
    return refused(
      `There is no account for ${quoted(id)}${tried && `, nor an unlinked one with the address ${tried}`}.`,
    );
  }
  if (email === undefined) return refused(`No e-mail address can be made from the id ${quoted(id)}.`);
  if (!isAllowedDomain(email, settings)) return refused(`No account can be made for the domain of ${quoted(email)}.`);
  if (await records.findByKey(usernameKey(id)))
    return refused(`The user name ${quoted(id)} belongs to another account.`);
  if (await records.findByKey(emailKey(email))) return refused(`${quoted(email)} belongs to another account.`);
  const fields = { username: id, email, links, name: name && isUsableName(name) ? name : undefined };
  const after = recordOf(applyFields(undefined, fields, {}, now));
  return (await records.save([{ after }])) ? matched(after, 'created') : undefined;
}

/** The address derived from the id, which users cannot choose, and then the released one if the site trusts it. */
function addressesOf({ provider, id, email }: ExternalIdentity, settings: AccountSettings): string[] {
  const own = id.includes('@') ? id : `${id}@${settings.email_domain ?? `noreply.${new URL(provider).hostname}`}`;
  return (settings.match_released_email && email ? [own, email] : [own]).filter(isAddress);
}

function isAllowedDomain(email: string, { allowed_domains, banned_domains, bypass_domains }: AccountSettings): boolean {
  if (bypass_domains) return true;
  const written = email.slice(email.indexOf('@') + 1);
  const domain = domainToASCII(written) || written.toLowerCase();
  if (banned_domains.some((banned) => `.${domain}`.endsWith(`.${domainToASCII(banned)}`))) return false;
  return allowed_domains?.some((allowed) => domainToASCII(allowed) === domain) ?? true;
}
