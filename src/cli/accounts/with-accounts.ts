// The parts of `casgate accounts`: opening the store, options for an account's fields, importing and printing.
import { loadSettings } from '../../config/load.js';
import { Accounts } from '../../identity/accounts/accounts.js';
import { propertyRules, type PropertyRules } from '../../identity/accounts/property-rules.js';
import { systemClock } from '../../telemetry/clock.js';
import { auditCommand, withStore } from '../with-store.js';

export interface CommonOptions {
  readonly config: string;
  readonly json?: boolean;
}

/** What a subcommand works with. */
export interface AccountsContext {
  readonly accounts: Accounts;
  readonly rules: PropertyRules;
  audit(event: string, fields: object): void;
}

/** Loads the configuration, and keeps its store open while `work` runs. */
export async function withAccounts(
  { config }: CommonOptions,
  work: (context: AccountsContext) => Promise<void>,
): Promise<void> {
  const settings = loadSettings(config);
  if (!settings.sites.some((site) => site.accounts)) {
    console.error(`Note: no site in ${config} sets "accounts", so accounts have no effect yet.`);
  }
  const rules = propertyRules(settings.sites);
  await withStore(settings, (store) =>
    work({ accounts: new Accounts(store, systemClock), rules, audit: auditCommand }),
  );
}
