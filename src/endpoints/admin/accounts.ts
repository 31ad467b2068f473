import { AccountError, quoted, type Account, type AccountFields } from '../../identity/accounts/account.js';
import { propertyRules, type PropertyRules } from '../../identity/accounts/property-rules.js';
import { accountView, EMPTY_FORM, type AccountForm } from '../../pages/admin/account.js';
import { accountsView, importView } from '../../pages/admin/accounts.js';
import { HttpError } from '../../http/http-error.js';
import { digest } from '../../text/secrets.js';
import { linesOf, textOf, type AdminRoute, type AdminContext } from './context.js';

const MOST_UPLOAD_MIB = 16;

const rulesOf = ({ site }: AdminContext): PropertyRules => propertyRules(site.siblings.map(({ settings }) => settings));

const versionOf = (account: Account): string => digest(JSON.stringify(account));

export const accountList: AdminRoute = {
  async show(desk) {
    const { accounts } = await desk.site.services.accounts.list({ search: desk.search });
    const isUsed = desk.site.siblings.some(({ settings }) => settings.accounts);
    desk.show('Accounts', accountsView(desk.frame, desk.paged(accounts), isUsed));
  },
};

/** Edits the account that `?name=` names, or else adds one. */
export const accountEditor: AdminRoute = {
  async show(desk) {
    const account = await namedAccount(desk);
    desk.show('Accounts', accountView(desk.frame, account ? formOf(account) : EMPTY_FORM, account));
  },

  async act(desk, form) {
    const account = await namedAccount(desk);
    try {
      const [done, { username }] = await change(desk, form, account);
      const was = account && account.username !== username ? account.username : undefined;
      desk.audit(`account-${done}`, { account: username, was });
      desk.goTo('/accounts', done, { search: done !== 'removed' && username });
    } catch (error) {
      if (!(error instanceof AccountError)) throw error;
      const typed = Object.fromEntries(Object.keys(EMPTY_FORM).map((name) => [name, textOf(form, name)]));
      const shown = account && form.has('act') ? formOf(account) : { ...EMPTY_FORM, ...typed };
      desk.show('Accounts', accountView(desk.frame, shown, account), error.message);
    }
  },
};

async function namedAccount({ query, site }: AdminContext): Promise<Account | undefined> {
  const name = query.get('name');
  const account = name === null ? undefined : await site.services.accounts.find(name);
  if (name !== null && !account) throw new HttpError(404, `There is no account ${quoted(name)}.`);
  return account;
}

type Done = 'added' | 'edited' | 'disabled' | 'enabled' | 'removed';

async function change(desk: AdminContext, form: FormData, account: Account | undefined): Promise<[Done, Account]> {
  const { accounts } = desk.site.services;
  if (!account) return ['added', await accounts.add(fieldsOf(form), rulesOf(desk))];
  const { username } = account;
  switch (form.get('act')) {
    case 'disable':
      return ['disabled', await accounts.disable(username)];
    case 'enable':
      return ['enabled', await accounts.enable(username)];
    case 'remove':
      return ['removed', await accounts.remove(username)];
    default:
      return ['edited', await accounts.edit(username, (current) => fieldsOf(form, current), rulesOf(desk))];
  }
}

const formOf = (account: Account): AccountForm => ({
  username: account.username,
  email: account.email,
  name: account.name ?? '',
  groups: account.groups.join('\n'),
  properties: Object.entries(account.properties)
    .map((pair) => pair.join('='))
    .join('\n'),
  verified: account.verified.join('\n'),
  version: versionOf(account),
});

function fieldsOf(form: FormData, current?: Account): AccountFields {
  if (current && textOf(form, 'version') !== versionOf(current)) {
    throw new AccountError('The account has changed since you opened it, so nothing was saved. Open it again.');
  }
  const typed = linesOf(form, 'properties').map((line): [string, string] => {
    const split = line.indexOf('=');
    if (split < 1) throw new AccountError(`${quoted(line)} is not a property such as staff_number=42.`);
    return [line.slice(0, split).trim(), line.slice(split + 1).trim()];
  });
  // Properties are merged, so a line that was deleted must be sent as empty.
  const cleared = Object.keys(current?.properties ?? {}).map((name): [string, string] => [name, '']);
  return {
    username: textOf(form, 'username'),
    email: textOf(form, 'email'),
    name: textOf(form, 'name'),
    groups: linesOf(form, 'groups'),
    properties: Object.fromEntries([...cleared, ...typed]),
    verified: linesOf(form, 'verified'),
    links: form.has('unlink') ? [] : undefined,
  };
}

export const accountImport: AdminRoute = {
  // The form's other fields need room too.
  mostBytes: MOST_UPLOAD_MIB * 1024 * 1024 + 10_000,

  show: (desk) => desk.show('Accounts', importView(desk.frame, MOST_UPLOAD_MIB)),

  async act(desk, form) {
    const file = form.get('file');
    const dryRun = form.get('act') !== 'import';
    const options = { dryRun, encoding: textOf(form, 'encoding') || undefined, ignore: linesOf(form, 'ignore') };
    try {
      if (!file || typeof file === 'string') throw new AccountError('Choose a file.');
      const bytes = new Uint8Array(await file.arrayBuffer());
      const summary = await desk.site.services.accounts.import(bytes, rulesOf(desk), options);
      if (!dryRun) desk.audit('accounts-imported', { file: file.name.slice(0, 200), ...summary });
      desk.show('Accounts', importView(desk.frame, MOST_UPLOAD_MIB, options, summary));
    } catch (error) {
      if (!(error instanceof AccountError)) throw error;
      desk.show('Accounts', importView(desk.frame, MOST_UPLOAD_MIB, options), error.message);
    }
  },
};
