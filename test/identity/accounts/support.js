import { Accounts } from '../../../dist/identity/accounts/accounts.js';
import { stoppedClock, settingsWith, temporaryStore } from '../../store/support.js';

export const CAS = 'https://cas.example.edu/cas';

export const accountSettings = (accounts) => settingsWith({ accounts }).sites[0].accounts;

export function setUp(t) {
  const clock = stoppedClock();
  const store = temporaryStore(t, clock);
  const accounts = new Accounts(store, clock);
  const base = { unknown_user: 'create', email_domain: 'example.edu' };
  return {
    store,
    accounts,
    add: (username, fields = {}, rules = {}) =>
      accounts.add({ username, email: `${username}@example.edu`, ...fields }, rules),
    signIn: (id, settings = {}, identity = {}) =>
      accounts.findOrCreate({ provider: CAS, id, ...identity }, accountSettings({ ...base, ...settings })),
    all: async () => (await accounts.list()).accounts,
  };
}
