import t from 'tap';
import { Directory } from '../../dist/identity/directory/directory.js';
import { describeError } from '../../dist/text/describe-error.js';
import { errorOf, stoppedClock, settingsWith } from '../store/support.js';
import { memoryLog } from '../support/gateway.js';
import { makeCertificates } from '../support/certificates.js';
import { BASE, group, groupDn, person, personDn, startSlapd } from './support/slapd.js';

const MINUTE = 60_000;
const ODD_NAME = 'a*(b)$&';
const ENTRIES = [
  person('alice', { departmentNumber: 'Physics', employeeType: ['staff', 'café'] }),
  person('bob', { departmentNumber: 'Law' }),
  person(ODD_NAME),
  person('zoë'),
  group('editors', [personDn('alice'), personDn('zoë')]),
  group('staff', [groupDn('editors'), groupDn('everyone')]),
  group('everyone', [groupDn('staff')]),
  group('odd', [personDn(ODD_NAME)]),
  { dn: groupDn('unix'), objectClass: 'posixGroup', cn: 'unix', gidNumber: '100', memberUid: 'bob' },
  { dn: groupDn('unique'), objectClass: 'groupOfUniqueNames', cn: 'unique', uniqueMember: personDn('bob') },
];

function directoryAt(slapd, more = {}) {
  const [clock, log] = [stoppedClock(), memoryLog()];
  const [{ ldap }] = settingsWith({ ldap: { ...slapd.settings, timeout: '60s', ...more } }).sites;
  return Object.assign(new Directory(ldap, { clock, log }), { clock, log });
}

const groupsOf = async (directory, user) => (await directory.groupsOf(user)).groups.toSorted();
const failureOf = (promise) => errorOf(promise).then(describeError);

t.test('groups are found through each kind of membership, nested ones too, and a cycle ends', async (t) => {
  const slapd = await startSlapd(t, ENTRIES);
  const directory = directoryAt(slapd);
  t.strictSame(await groupsOf(directory, 'alice'), ['editors', 'everyone', 'staff']);
  t.strictSame(await groupsOf(directory, 'zoë'), ['editors', 'everyone', 'staff']);
  t.strictSame(await groupsOf(directory, 'bob'), ['unique', 'unix']);
  t.strictSame(await groupsOf(directory, 'nobody'), []);
  t.strictSame(await groupsOf(directoryAt(slapd, { nested: false, group_name: 'dn' }), 'alice'), [groupDn('editors')]);
  t.strictSame(await groupsOf(directoryAt(slapd, { group_filter: '(objectClass=posixGroup)' }), 'bob'), ['unix']);
  t.match(await failureOf(directoryAt(slapd, { group_name: 'title' }).groupsOf('bob')), /shows no title/);
});

t.test('a user name is never read as part of a filter', async (t) => {
  const directory = directoryAt(await startSlapd(t, ENTRIES));
  t.strictSame(await groupsOf(directory, ODD_NAME), ['odd']);
  for (const name of ['*', 'ali*', 'alice)(uid=*', 'alic\\65', 'zo\\c3\\ab', 'alice\0', '{user}', '']) {
    t.strictSame(await groupsOf(directory, name), [], JSON.stringify(name));
  }
});

t.test('a name that matches two people is refused', async (t) => {
  const directory = directoryAt(await startSlapd(t, ENTRIES), { user_filter: '(|(uid={user})(uid=bob))' });
  t.match(await failureOf(directory.groupsOf('alice')), /more than 1 found/);
});

t.test('the lookups for .htaccess files allow some and refuse others', async (t) => {
  const slapd = await startSlapd(t, ENTRIES);
  const directory = directoryAt(slapd);
  const forEachUser = (lookUp) => Promise.all(['alice', 'bob', 'nobody'].map(lookUp));
  const [onlyAlice, onlyBob, nobody] = [
    [true, false, false],
    [false, true, false],
    [false, false, false],
  ];
  t.strictSame(
    await forEachUser((user) => directory.inGroup(user, 'CN=Everyone, OU=groups, DC=example, DC=edu')),
    onlyAlice,
  );
  t.strictSame(await forEachUser((user) => directory.inGroup(user, groupDn('unix'))), onlyBob);
  t.match(await directory.inGroup('alice', groupDn('gone')), { unknown: /has no group cn=gone/ });
  t.match(directory.log.lines, [{ level: 'warn', group: groupDn('gone') }]);
  t.equal(await directoryAt(slapd, { nested: false }).inGroup('alice', groupDn('staff')), false);
  t.strictSame(await forEachUser((user) => directory.hasAttribute(user, 'departmentNumber', 'physics')), onlyAlice);
  t.strictSame(await forEachUser((user) => directory.hasAttribute(user, 'departmentNumber', '*')), nobody);
  t.strictSame(await forEachUser((user) => directory.matchesFilter(user, '!(employeeType=staff)')), onlyBob);
  t.strictSame(
    await forEachUser((user) => directory.matchesFilter(user, '&(employeeType=caf\\c3\\a9)(sn=a*)')),
    onlyAlice,
  );
});

t.test('an invalid lookup rejects, and does not affect the next', async (t) => {
  const directory = directoryAt(await startSlapd(t, ENTRIES));
  for (const filter of ['(&(uid=alice)', 'uid=x)(|(uid=*)', '', '(uid=\\ff)']) {
    t.match(await failureOf(directory.matchesFilter('alice', filter)), /is not an LDAP filter/);
  }
  t.match(await failureOf(directory.inGroup('alice', 'editors')), /refused a search at editors/);
  t.equal(await directory.inGroup('alice', groupDn('editors')), true);
});

t.test('one lookup serves all who wait, until its result is stale', async (t) => {
  const slapd = await startSlapd(t, ENTRIES);
  const directory = directoryAt(slapd, { nested: false });
  const [{ staleAt }] = await Promise.all(Array.from({ length: 50 }, () => directory.groupsOf('alice')));
  t.equal(slapd.searches(), 2, 'one for the person and one for the groups');
  t.equal(staleAt, directory.clock.monotonic() + 5 * MINUTE);
  directory.clock.advance(4 * MINUTE);
  t.equal(await directory.inGroup('alice', groupDn('editors')), true);
  await slapd.replace(groupDn('editors'), 'member', [personDn('bob')]);
  t.strictSame(await groupsOf(directory, 'alice'), ['editors']);
  directory.clock.advance(MINUTE);
  t.strictSame(await groupsOf(directory, 'alice'), []);
  t.equal(await directory.inGroup('alice', groupDn('editors')), false);
});

t.test('many concurrent lookups for different people are queued, and all complete', async (t) => {
  const directory = directoryAt(await startSlapd(t, ENTRIES));
  const results = await Promise.all(Array.from({ length: 200 }, (_, index) => groupsOf(directory, `user${index}`)));
  t.strictSame(results.flat(), []);
});

t.test('a list that the server truncates, or nesting past the limit, rejects', async (t) => {
  const many = (count, make) => Array.from({ length: count }, (_, index) => make(index));
  const wide = many(501, (index) =>
    group(`wide${index}`, [personDn('alice'), ...(index < 250 ? [personDn('zoë')] : [])]),
  );
  const deep = many(22, (index) => group(`deep${index}`, [index ? groupDn(`deep${index - 1}`) : personDn('bob')]));
  const above = group('above', [groupDn('wide249')]);
  const directory = directoryAt(await startSlapd(t, [...ENTRIES, ...wide, ...deep, above]));
  t.match(await failureOf(directory.groupsOf('alice')), /refused a search/);
  t.match(await failureOf(directory.groupsOf('bob')), /nested more than 20 deep/);
  t.equal((await groupsOf(directory, 'zoë')).length, 254);
  t.equal(await directory.inGroup('zoë', groupDn('above')), true);
});

t.test('while the directory is down nothing stale is served, and the client reconnects by itself', async (t) => {
  const slapd = await startSlapd(t, ENTRIES);
  const directory = directoryAt(slapd);
  await directory.inGroup('alice', groupDn('editors'));
  await slapd.stop();
  t.equal(await directory.inGroup('alice', groupDn('editors')), true, 'a fresh cached result is still used');
  directory.clock.advance(5 * MINUTE);
  t.match(await failureOf(directory.groupsOf('alice')), /ECONNREFUSED/);
  await t.rejects(directory.inGroup('alice', groupDn('editors')));
  await slapd.start();
  directory.clock.advance(2000);
  t.equal(await directory.inGroup('alice', groupDn('editors')), true);
  t.strictSame(
    directory.log.lines.map(({ msg }) => msg),
    ['the directory is unreachable', 'the directory is back'],
  );
});

t.test('ldaps and StartTLS verify the certificate before the password is sent', async (t) => {
  const certificates = makeCertificates(t);
  const ca_file = certificates.caFile;
  const tlsModes = (slapd) => [{ url: `ldaps://127.0.0.1:${slapd.tlsPort}` }, { start_tls: true }];
  const good = await startSlapd(t, ENTRIES, { certificate: certificates.server });
  const misnamed = await startSlapd(t, ENTRIES, { certificate: certificates.issue(['localhost']) });
  for (const mode of tlsModes(good))
    t.match(await failureOf(directoryAt(good, mode).probe()), /ldap\.ca_file.*certificate/);
  for (const mode of tlsModes(misnamed)) {
    t.match(await failureOf(directoryAt(misnamed, { ...mode, ca_file }).probe()), /ERR_TLS_CERT_ALTNAME_INVALID/);
  }
  const plain = await startSlapd(t, ENTRIES);
  t.match(await failureOf(directoryAt(plain, { ca_file }).probe()), /offers StartTLS/);
  t.notMatch(good.log() + misnamed.log() + plain.log(), /BIND dn/);
  for (const mode of tlsModes(good))
    t.strictSame(await groupsOf(directoryAt(good, { ...mode, ca_file }), 'bob'), ['unique', 'unix']);
  t.notMatch(good.log(), /mech=SIMPLE.* ssf=0/);
});

t.test('the probe says what to fix', async (t) => {
  const slapd = await startSlapd(t, ENTRIES);
  const probe = (more) => failureOf(directoryAt(slapd, more).probe());
  await t.resolves(directoryAt(slapd).probe());
  t.match(await probe({ bind_password: 'hunter2' }), /^(?!.*hunter2).*Check ldap\.bind_dn and ldap\.bind_password/);
  t.match(await probe({ bind_dn: undefined, bind_password: undefined }), /what ldap\.bind_dn may read/);
  t.match(await probe({ base: `ou=staff,${BASE}` }), /Check ldap\.base/);
  t.match(await probe({ group_base: `ou=teams,${BASE}` }), /Check ldap\.group_base/);
  t.match(await probe({ group_filter: '(objectClass)' }), /is not an LDAP filter/);
});
