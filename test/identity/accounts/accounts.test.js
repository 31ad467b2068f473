// Tests of local accounts: administering them, resolving them at sign-in, and importing them.
import t from 'tap';
import { AccountError } from '../../../dist/identity/accounts/account.js';
import { propertyRules } from '../../../dist/identity/accounts/property-rules.js';
import { accountNote } from '../../../dist/identity/sources.js';
import { errorOf } from '../../store/support.js';
import { exactly } from '../../support/exactly.js';
import { accountSettings, CAS, setUp } from './support.js';

const rulesOf = (...declarations) =>
  propertyRules(declarations.map((properties) => ({ accounts: accountSettings({ properties }) })));

t.test('disabling, unlinking and removing end sessions permanently; other edits apply to them', async (t) => {
  const { accounts, signIn } = setUp(t);
  const { link } = await signIn('alice');
  await accounts.edit('alice', { username: 'ali', groups: ['staff'] }, {});
  t.match(await accounts.resolve(link), { username: exactly('ali'), groups: exactly(['staff']) });
  const endings = [
    () => accounts.disable('ali').then(() => accounts.enable('ali')),
    () => accounts.edit('ali', { links: [] }, {}),
    () => accounts.remove('ali').then((account) => accounts.add(account, {})),
  ];
  for (const end of endings) {
    const before = await signIn('alice');
    t.ok(await accounts.resolve(before.link));
    await end();
    t.equal(await accounts.resolve(before.link), undefined);
  }
});

t.test('each change is announced', async (t) => {
  const { accounts, signIn, store } = setUp(t);
  const { link } = await signIn('alice');
  const { cursor } = await store.invalidationsSince(undefined);
  await accounts.disable('alice');
  await accounts.import(Buffer.from('username,email\na,a@example.edu\nb,b@example.edu'), {});
  await accounts.remove('alice');
  t.strictSame((await store.invalidationsSince(cursor)).notes, [
    accountNote(link.id),
    accountNote(),
    accountNote(link.id),
  ]);
});

t.test('a name, address or link belongs to one account, and is free again once released', async (t) => {
  const { accounts, add, store } = setUp(t);
  const links = [{ provider: CAS, id: 'a1' }];
  await Promise.all([add('alice', { links }), add('bob')]);
  await t.rejects(add('ALICE', { email: 'x@example.edu' }), /user name "ALICE" belongs to "alice"/);
  await t.rejects(accounts.edit('bob', { email: 'Alice@example.edu' }, {}), /address .* belongs to "alice"/);
  await t.rejects(accounts.edit('bob', { links }, {}), /id "a1" at .* belongs to "alice"/);
  await accounts.edit('alice', { username: 'ali', email: 'ali@example.edu', links: [] }, {});
  await t.resolves(add('alice', { links }));
  for (const name of ['ali', 'alice', 'bob']) await accounts.remove(name);
  t.equal(await store.count('account-index'), 0);
  await t.rejects(accounts.remove('bob'), /There is no account "bob"/);
});

t.test('bad fields are refused with their cause', async (t) => {
  const { add, all } = setUp(t);
  const cases = [
    [{ username: '' }, /user name is missing/],
    [{ username: 'a\u001b[2J' }, /"a\\u001b\[2J" holds a control character/],
    [{ email: 'Alice <a@example.edu>' }, /is not an e-mail address/],
    [{ groups: [''] }, /group "" is empty/],
    [{ groups: Array.from({ length: 1001 }, (_, index) => `g${index}`) }, /at most 1000 groups/],
    [{ properties: JSON.parse('{"__proto__":"x"}') }, /cannot name a property/],
    [{ properties: { a: 'x'.repeat(1025) } }, /over 1024 characters/],
    [{ verified: ['constructor'] }, /marked verified, but has no value/],
    [{ links: [{ provider: 'cas', id: 'a' }] }, /not the URL of a login server/],
    [{ created: '01/02/2026' }, /is not a time/],
  ];
  for (const [fields, message] of cases) {
    const error = await errorOf(add('alice', fields));
    t.ok(error instanceof AccountError && message.test(error.message), String(message));
  }
  t.strictSame(await all(), []);
});

t.test('a required property must be given and cannot be taken away', async (t) => {
  const { accounts, add } = setUp(t);
  const rules = rulesOf({ room: { required: true } }, { room: { unique: false } });
  await t.rejects(add('alice', {}, rules), /room is required/);
  await add('alice', { properties: { room: '7' } }, rules);
  await t.rejects(accounts.edit('alice', { properties: { room: '' } }, rules), /room is required/);
  await add('older');
  await t.resolves(accounts.edit('older', { disabled: true }, rules), 'an older account can still be changed');
});

t.test('a unique property belongs to one account, even in a race, and cannot be changed', async (t) => {
  const { accounts, add } = setUp(t);
  await add('older', { properties: { tin: 'A1' } });
  const rules = rulesOf({ tin: { unique: true } });
  await t.rejects(add('alice', { properties: { TIN: 'a1' } }, rules), /tin "a1" belongs to "older"/);
  for (const tin of ['B2', ''])
    await t.rejects(accounts.edit('older', { properties: { tin } }, rules), /cannot be changed/);
  const race = await Promise.allSettled(['a', 'b', 'c'].map((name) => add(name, { properties: { tin: 'C3' } }, rules)));
  t.equal(race.filter(({ status }) => status === 'fulfilled').length, 1);
});

t.test('an account with a verified property can be disabled but not removed', async (t) => {
  const { accounts, add } = setUp(t);
  await add('alice', { properties: { tin: '1' }, verified: ['tin'] });
  await t.rejects(accounts.remove('alice'), /can be disabled but not removed/);
  await t.rejects(accounts.edit('alice', { properties: { tin: '2' } }, {}), /tin is verified/);
  t.equal((await accounts.disable('alice')).disabled, true);
});

t.test('concurrent edits are all applied', async (t) => {
  const { accounts, add } = setUp(t);
  await add('alice');
  await Promise.all(
    ['a', 'b', 'c'].map((group) => accounts.edit('alice', ({ groups }) => ({ groups: [...groups, group] }), {})),
  );
  t.strictSame((await accounts.find('alice')).groups.toSorted(), ['a', 'b', 'c']);
});

t.test('the list is sorted, searched and paged', async (t) => {
  const { accounts, add } = setUp(t);
  await Promise.all([
    add('dave', { groups: ['Physics'] }),
    add('Bob', { properties: { unit: 'physics' } }),
    add('alice'),
  ]);
  const page = async (query) => {
    const found = await accounts.list(query);
    return [found.total, ...found.accounts.map(({ username }) => username)];
  };
  t.strictSame(await page({}), [3, 'alice', 'Bob', 'dave']);
  t.strictSame(await page({ offset: 1, limit: 1 }), [3, 'Bob']);
  t.strictSame(await page({ search: 'PHYS' }), [2, 'Bob', 'dave']);
  t.strictSame(await page({ search: '.*' }), [0]);
});
