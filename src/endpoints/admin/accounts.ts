import { AccountError, quoted, type Account, type AccountFields } from '../../identity/accounts/account.js';
import { propertyRules, type PropertyRules } from '../../identity/accounts/property-rules.js';
import { accountView, EMPTY_FORM, type AccountForm } from '../../pages/admin/account.js';
import { accountsView, importView } from '../../pages/admin/accounts.js';
import { HttpError } from '../../http/http-error.js';
import { digest } from '../../text/secrets.js';
import { linesOf, textOf, type AdminPage, type AdminContext } from './context.js';

const MAX_UPLOAD_MIB = 16;

const rulesOf = ({ site }: AdminContext): PropertyRules => propertyRules(site.siblings.map(({ settings }) => settings));

const versionOf = (account: Account): string => digest(JSON.stringify(account));

export const accountList: AdminPage = {
  async show(context) {
    const { accounts } = await context.site.services.accounts.list({ search: context.search });
    const isUsed = context.site.siblings.some(({ settings }) => settings.accounts);
    context.show('Accounts', accountsView(context.frame, context.paged(accounts), isUsed));
  },
};

/** Edits the account that `?name=` names, or else adds one. */
export const accountEditor: AdminPage = {
  async show(context) {
    const account = await namedAccount(context);
    context.show('Accounts', accountView(context.frame, account ? formOf(account) : EMPTY_FORM, account));
  },

  async submit(context, form) {
    const account = await namedAccount(context);
    try {
      const [done, { username }] = await change(context, form, account);
      const was = account && account.username !== username ? account.username : undefined;
      context.audit(`account-${done}`, { account: username, was });
      context.redirect('/accounts', done, { search: done !== 'removed' && username });
    } catch (error) {
      if (!(error instanceof AccountError)) throw error;
      const typed = Object.fromEntries(Object.keys(EMPTY_FORM).map((name) => [name, textOf(form, name)]));
      const shown = account && form.has('act') ? formOf(account) : { ...EMPTY_FORM, ...typed };
      context.show('Accounts', accountView(context.frame, shown, account), error.message);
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

async function change(context: AdminContext, form: FormData, account: Account | undefined): Promise<[Done, Account]> {
  const { accounts } = context.site.services;
  if (!account) return ['added', await accounts.add(fieldsOf(form), rulesOf(context))];
  const { username } = account;
  switch (form.get('act')) {
    case 'disable':
      return ['disabled', await accounts.disable(username)];
    case 'enable':
      return ['enabled', await accounts.enable(username)];
    case 'remove':
      return ['removed', await accounts.remove(username)];
    default:
      return ['edited', await accounts.edit(username, (current) => fieldsOf(form, current), rulesOf(context))];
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

export const accountImport: AdminPage = {
  // The form's other fields need room too.
  maxBytes: MAX_UPLOAD_MIB * 1024 * 1024 + 10_000,

  show: (context) => context.show('Accounts', importView(context.frame, MAX_UPLOAD_MIB)),

  async submit(context, form) {
    const file = form.get('file');
    const dryRun = form.get('act') !== 'import';
    const options = { dryRun, encoding: textOf(form, 'encoding') || undefined, ignore: linesOf(form, 'ignore') };
    try {
      if (!file || typeof file === 'string') throw new AccountError('Choose a file.');
      const bytes = new Uint8Array(await file.arrayBuffer());
      const summary = await context.site.services.accounts.import(bytes, rulesOf(context), options);
      if (!dryRun) context.audit('accounts-imported', { file: file.name.slice(0, 200), ...summary });
      context.show('Accounts', importView(context.frame, MAX_UPLOAD_MIB, options, summary));
    } catch (error) {
      if (!(error instanceof AccountError)) throw error;
      context.show('Accounts', importView(context.frame, MAX_UPLOAD_MIB, options), error.message);
    }
  },
};
