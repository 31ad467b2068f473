import t from 'tap';
import { exactly } from '../../support/exactly.js';
import { accountSettings, CAS, setUp } from './support.js';

t.test('an unknown person gets an account, and finds it the next time', async (t) => {
  const { accounts, signIn } = setUp(t);
  const first = await signIn('alice', {}, { name: 'Alice Ü', email: 'chosen@example.org' });
  t.equal(first.how, 'created');
  t.match(await accounts.resolve(first.link), {
    username: exactly('alice'),
    email: exactly('alice@example.edu'),
    name: 'Alice Ü',
  });
  t.strictSame(await signIn('alice', { unknown_user: 'refuse' }, { provider: `${CAS}/` }), { ...first, how: 'found' });
  t.match(await signIn('bob', { unknown_user: 'refuse' }), { kind: 'refused', reason: /no account for "bob"/ });
});

t.test('the address is the id, or the id at email_domain, or at the login server', async (t) => {
  const { all, signIn } = setUp(t);
  await signIn('a@example.org');
  await signIn('b c');
  await signIn('d', { email_domain: undefined }, { name: 'broken\nname' });
  t.strictSame(
    (await all()).map(({ email }) => email),
    ['a@example.org', 'b c@example.edu', 'd@noreply.cas.example.edu'],
  );
});

t.test('an id that makes no valid name or address is refused', async (t) => {
  const { all, signIn } = setUp(t);
  for (const id of [
    '',
    ' alice',
    'a@b@example.edu',
    'a@example.edu.',
    'a\nb',
    'ali\u200bce',
    'a'.repeat(257),
    'a'.repeat(99_999),
  ]) {
    t.equal((await signIn(id)).kind, 'refused', JSON.stringify(id.slice(0, 20)));
  }
  t.strictSame(await all(), []);
});

t.test('an unlinked account with the address is linked, and keeps its own name', async (t) => {
  const { accounts, add, signIn } = setUp(t);
  await add('legacy', { email: 'Alice@Example.EDU', groups: ['editors'], properties: { room: '7' } });
  const { how, link } = await signIn('alice', { unknown_user: 'refuse', banned_domains: 'example.edu' });
  t.equal(how, 'linked');
  t.match(await accounts.resolve(link), {
    username: exactly('legacy'),
    groups: exactly(['editors']),
    properties: new Map([['room', ['7']]]),
  });
});

t.test('a linked account is taken over by no other id or provider', async (t) => {
  const { signIn } = setUp(t);
  await signIn('alice');
  t.match(await signIn('alice@example.edu'), { kind: 'refused', reason: /belongs to another account/ });
  t.equal((await signIn('Alice')).kind, 'refused');
  t.equal((await signIn('alice', {}, { provider: 'https://id.example.org' })).kind, 'refused');
});

t.test('a user name never matches, and one that is taken or looks so is not given out', async (t) => {
  const { add, signIn } = setUp(t);
  await add('admin', { email: 'ken@example.edu' });
  for (const id of ['admin', 'ADMIN', 'ａｄｍｉｎ'])
    t.match(await signIn(id), { kind: 'refused', reason: /user name/ });
  t.equal((await signIn('\u212Aen', { unknown_user: 'refuse' })).kind, 'refused', 'the Kelvin sign does not match k');
});

t.test('a released address matches only where the site trusts it, and after the id', async (t) => {
  const { accounts, add, signIn } = setUp(t);
  await Promise.all([add('boss'), add('own', { email: 'carol@example.edu' })]);
  const released = { email: 'boss@example.edu' };
  const nameOf = async (match) => (await accounts.resolve((await match).link)).username;
  t.equal(await nameOf(signIn('mallory', {}, released)), 'mallory');
  t.equal(await nameOf(signIn('carol', { match_released_email: true }, released)), 'own');
  t.equal(await nameOf(signIn('b123', { match_released_email: true }, released)), 'boss');
  await signIn('dave', { match_released_email: true }, { email: 'd@example.org' });
  t.equal((await accounts.find('dave')).email, 'd@example.org');
});

t.test('allowed and banned domains limit new accounts, unless they are bypassed', async (t) => {
  const { signIn } = setUp(t);
  const kinds = (settings, ids) => Promise.all(ids.map(async (id) => (await signIn(id, settings)).kind));
  const allowing = { allowed_domains: ['Example.edu'] };
  t.strictSame(await kinds(allowing, ['a@EXAMPLE.edu', 'b@sub.example.edu', 'c@notexample.edu']), [
    'admitted',
    'refused',
    'refused',
  ]);
  const banning = { banned_domains: ['spam.org'] };
  t.strictSame(await kinds(banning, ['d@SPAM.org', 'e@x.spam.org', 'f@nospam.org']), [
    'refused',
    'refused',
    'admitted',
  ]);
  t.strictSame(await kinds({ ...allowing, ...banning, bypass_domains: true }, ['d@spam.org']), ['admitted']);
});

t.test('a disabled account is neither signed in to nor linked', async (t) => {
  const { accounts, add, signIn } = setUp(t);
  await add('bob', { disabled: true });
  await signIn('alice');
  await accounts.disable('alice');
  for (const id of ['alice', 'bob']) t.match(await signIn(id), { kind: 'refused', reason: /is disabled/ });
  t.strictSame((await accounts.find('bob')).links, []);
});

t.test('first sign-ins of one person at the same moment all get the one account', async (t) => {
  const { all, add, signIn } = setUp(t);
  await add('legacy', { email: 'bob@example.edu' });
  for (const id of ['alice', 'bob']) {
    const matches = await Promise.all(Array.from({ length: 20 }, () => signIn(id)));
    t.equal(new Set(matches.map(({ link }) => link.id)).size, 1);
    t.equal(matches.filter(({ how }) => how !== 'found').length, 1);
  }
  t.equal((await all()).length, 2);
});

t.test('of two people who match one account at the same moment, one gets it', async (t) => {
  const { add, signIn } = setUp(t);
  await add('legacy', { email: 'bob@example.edu' });
  for (const ids of [
    ['bob', 'bob@example.edu'],
    ['carol', 'Carol'],
  ]) {
    const matches = await Promise.all(ids.map((id) => signIn(id)));
    t.strictSame(matches.map(({ kind }) => kind).sort(), ['admitted', 'refused']);
  }
});

t.test('a site cannot both create accounts and require a property', async (t) => {
  const properties = { staff_number: { required: true } };
  t.throws(() => accountSettings({ unknown_user: 'create', properties }), /cannot be met/);
  t.throws(() => accountSettings({ email_domain: '@example.edu' }), /must be a domain/);
});
