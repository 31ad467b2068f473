import { InvalidArgumentError, Option, type Command } from 'commander';
import { AccountError, quoted, type Account, type AccountFields, type Link } from '../../identity/accounts/account.js';
import { collect } from '../options.js';

type Pair = readonly [name: string, value: string];

export interface FieldOptions {
  readonly username?: string;
  readonly email?: string;
  readonly name?: string;
  readonly group?: readonly string[];
  readonly removeGroup?: readonly string[];
  readonly property?: readonly Pair[];
  readonly verify?: readonly string[];
  readonly unverify?: readonly string[];
  readonly link?: readonly Pair[];
  readonly unlink?: boolean;
  readonly disable?: boolean;
  readonly enable?: boolean;
}

function collectPair(text: string, earlier: readonly Pair[] = []): Pair[] {
  const split = text.indexOf('=');
  if (split < 1) throw new InvalidArgumentError('It needs a name, then "=", then a value.');
  return [...earlier, [text.slice(0, split), text.slice(split + 1)]];
}

export const addFieldOptions = (command: Command, { needsEmail = false } = {}): Command =>
  command
    .addOption(new Option('--email <address>', 'by which sign-in finds the account').makeOptionMandatory(needsEmail))
    .option('--name <name>', "the person's full name")
    .option('--group <group>', 'add a group; may be repeated', collect)
    .option('--property <name=value>', 'set a property, or with no value remove it; may be repeated', collectPair)
    .option('--verify <property>', 'mark a property as verified; may be repeated', collect)
    .option('--link <url=id>', 'link an id at the login server with this URL; may be repeated', collectPair)
    .option('--disable', 'refuse its sign-ins and end its sessions');

export const addRemovalOptions = (command: Command): Command =>
  command
    .option('--remove-group <group>', 'take a group away; may be repeated', collect)
    .option('--unverify <property>', 'take the mark from a property; may be repeated', collect)
    .option('--unlink', 'forget its linked ids and end its sessions');

/** Throws if an item to remove is absent, so that a misspelt name does not look like a revoked right. */
function without(items: readonly string[] = [], unwanted: readonly string[] = [], what: string): string[] {
  const missing = unwanted.find((item) => !items.includes(item));
  if (missing !== undefined) throw new AccountError(`The account has no ${what} ${quoted(missing)}.`);
  return items.filter((item) => !unwanted.includes(item));
}

/** The fields to save. Lists start from those of `account`, when one is being edited. */
export function fieldsFrom(options: FieldOptions, account?: Account): AccountFields {
  const { username, email, name, group = [], property = [], verify = [], link = [] } = options;
  const keptLinks = options.unlink ? [] : (account?.links ?? []);
  return {
    username,
    email,
    name,
    groups: [...without(account?.groups, options.removeGroup, 'group'), ...group],
    properties: Object.fromEntries(property),
    verified: [...without(account?.verified, options.unverify, 'verified property'), ...verify],
    links: [...keptLinks, ...link.map(([provider, id]): Link => ({ provider, id }))],
    disabled: options.enable ? false : options.disable,
  };
}
