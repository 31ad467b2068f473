import { domainToASCII } from 'node:url';
import type { AccountSettings } from '../../config/schema/accounts.js';
import type { Admission, Claimant } from '../sources.js';
import { AccountError, quoted } from './account.js';
import { addressClaim, linkClaim, nameClaim } from './claims.js';
import { recordOf, type AccountRecord, type AccountRecords } from './records.js';
import { isAddress, isUsableName, revise } from './revise.js';

const refused = (reason: string): Admission => ({ kind: 'refused', reason });

const admitted = ({ id, epoch, account }: AccountRecord, how: 'found' | 'linked' | 'created'): Admission =>
  account.disabled
    ? refused(`The account ${quoted(account.username)} is disabled.`)
    : { kind: 'admitted', link: { id, epoch }, how };

/** One attempt to find, link or create the claimant's account. `undefined` when another writer came first. */
export async function resolveAccount(
  records: AccountRecords,
  claimant: Claimant,
  settings: AccountSettings,
  now: number,
): Promise<Admission | undefined> {
  const linked = await records.holderOf(linkClaim(claimant));
  if (linked) return admitted(linked, 'found');
  try {
    const admission = await linkOrCreate(records, claimant, settings, now);
    // What stood in the way may be this same person's account, linked a moment ago by another request.
    const isOvertaken = admission?.kind === 'refused' && (await records.holderOf(linkClaim(claimant)));
    return isOvertaken ? undefined : admission;
  } catch (error) {
    if (error instanceof AccountError) return refused(error.message);
    throw error;
  }
}

async function linkOrCreate(
  records: AccountRecords,
  claimant: Claimant,
  settings: AccountSettings,
  now: number,
): Promise<Admission | undefined> {
  const { provider, id, name } = claimant;
  const links = [{ provider, id }];
  const addresses = addressesOf(claimant, settings);
  for (const address of addresses) {
    const before = await records.holderOf(addressClaim(address));
    if (!before || before.account.links.length > 0) continue;
    if (before.account.disabled) return admitted(before, 'found');
    const after = recordOf(revise(before.account, { links }, {}, now), before);
    return (await records.save([{ before, after }])) ? admitted(after, 'linked') : undefined;
  }

  const email = addresses.at(-1);
  if (settings.unknown_user === 'refuse') {
    const tried = addresses.map((address) => quoted(address)).join(' or ');
    return refused(
      `There is no account for ${quoted(id)}${tried && `, nor an unlinked one with the address ${tried}`}.`,
    );
  }
  if (email === undefined) return refused(`No e-mail address can be made from the id ${quoted(id)}.`);
  if (!isWelcome(email, settings)) return refused(`No account can be made for the domain of ${quoted(email)}.`);
  if (await records.holderOf(nameClaim(id))) return refused(`The user name ${quoted(id)} belongs to another account.`);
  if (await records.holderOf(addressClaim(email))) return refused(`${quoted(email)} belongs to another account.`);
  const fields = { username: id, email, links, name: name && isUsableName(name) ? name : undefined };
  const after = recordOf(revise(undefined, fields, {}, now));
  return (await records.save([{ after }])) ? admitted(after, 'created') : undefined;
}

/** The one made from the id, which nobody can choose, and then the released one if the site believes it. */
function addressesOf({ provider, id, email }: Claimant, settings: AccountSettings): string[] {
  const own = id.includes('@') ? id : `${id}@${settings.email_domain ?? `noreply.${new URL(provider).hostname}`}`;
  return (settings.match_released_email && email ? [own, email] : [own]).filter(isAddress);
}

function isWelcome(email: string, { allowed_domains, banned_domains, bypass_domains }: AccountSettings): boolean {
  if (bypass_domains) return true;
  const written = email.slice(email.indexOf('@') + 1);
  const domain = domainToASCII(written) || written.toLowerCase();
  if (banned_domains.some((banned) => `.${domain}`.endsWith(`.${domainToASCII(banned)}`))) return false;
  return allowed_domains?.some((allowed) => domainToASCII(allowed) === domain) ?? true;
}
