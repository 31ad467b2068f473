import { Option, type Command } from 'commander';
import { quoted, type Account } from '../identity/accounts/account.js';
import { addFieldOptions, addRemovalOptions, fieldsFrom, type FieldOptions } from './accounts/field-options.js';
import { importFile, type ImportFileOptions } from './accounts/import-file.js';
import { printAccounts } from './accounts/print-accounts.js';
import { withAccounts, type CommonOptions, type AccountsContext } from './accounts/with-accounts.js';
import { collect, configOption, jsonOption } from './options.js';

export function define(command: Command): void {
  const subcommand = (name: string, description: string): Command =>
    command.command(name).description(description).addOption(configOption()).addOption(jsonOption());

  subcommand('list', 'list the accounts; with --json, in a form that import reads')
    .option('--search <text>', 'only those with this in a name, address, group, property or linked id')
    .action((options: CommonOptions & { search?: string }) =>
      withAccounts(options, async ({ accounts }) => {
        printAccounts((await accounts.list({ search: options.search })).accounts, options);
      }),
    );

  addFieldOptions(subcommand('add <username>', 'add an account'), { needsEmail: true }).action(
    (username: string, options: CommonOptions & FieldOptions) =>
      changeAccount(options, 'added', ({ accounts, rules }) =>
        accounts.add({ ...fieldsFrom(options), username }, rules),
      ),
  );

  const edit = addFieldOptions(subcommand('edit <username>', 'change, disable or enable an account'));
  addRemovalOptions(edit)
    .option('--username <name>', 'rename the account')
    .addOption(new Option('--enable', 'let it sign in again').conflicts('disable'))
    .action((username: string, options: CommonOptions & FieldOptions) => {
      const changed = Object.keys(options).filter((name) => name !== 'config' && name !== 'json');
      if (changed.length === 0) edit.error('error: say what to change');
      const change = ({ accounts, rules }: AccountsContext): Promise<Account> =>
        accounts.edit(username, (account) => fieldsFrom(options, account), rules);
      return changeAccount(options, 'edited', change, { changed, was: options.username && username });
    });

  subcommand('remove <username>', 'remove an account and end its sessions').action(
    (username: string, options: CommonOptions) =>
      changeAccount(options, 'removed', ({ accounts }) => accounts.remove(username)),
  );

  subcommand('import <file>', 'add and update accounts from JSON or CSV, all or nothing; "-" is standard input')
    .option('--dry-run', 'check and count, but write nothing')
    .option('--encoding <name>', 'for a file that is not Unicode, such as windows-1252')
    .option('--ignore <column>', 'pass over this column; may be repeated', collect)
    .action((file: string, options: ImportFileOptions) =>
      withAccounts(options, (context) => importFile(context, file, options)),
    );
}

function changeAccount(
  options: CommonOptions,
  done: 'added' | 'edited' | 'removed',
  work: (context: AccountsContext) => Promise<Account>,
  details: object = {},
): Promise<void> {
  return withAccounts(options, async (context) => {
    const account = await work(context);
    context.audit(`account-${done}`, { account: account.username, ...details });
    console.log(options.json ? JSON.stringify(account) : `The account ${quoted(account.username)} was ${done}.`);
  });
}
