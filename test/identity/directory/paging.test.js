import { once } from 'node:events';
import { createServer } from 'node:net';
import fc from 'fast-check';
import t from 'tap';
import { Directory } from '../../../dist/identity/directory/directory.js';
import { CookieReader } from '../../../dist/identity/directory/paging.js';
import { settingsWith } from '../../store/support.js';
import { stoppedClock } from '../../support/clock.js';
import { memoryLog, startGateway, writeFiles } from '../../support/gateway.js';
import { PROPERTY } from '../../support/property.js';

const base = 'dc=example,dc=edu';

function ber(tag, ...parts) {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)));
  return Buffer.concat([Buffer.from([tag, 0x82, content.length >> 8, content.length & 255]), content]);
}
const text = (value) => ber(4, value);
const message = (id, ...parts) => ber(0x30, ber(2, [id]), ...parts);
const result = (tag, code = 0) => ber(tag, ber(0x0a, [code]), text(''), text(''));
const entry = (cn) => ber(0x64, text(`cn=${cn},${base}`), ber(0x30, ber(0x30, text('cn'), ber(0x31, text(cn)))));
const pageControl = (cookie) =>
  ber(0xa0, ber(0x30, text('1.2.840.113556.1.4.319'), text(ber(0x30, ber(2, [0]), text(cookie)))));

/** A directory with one person. Their groups come in these pages, each a list of names and referrals. */
async function startDirectory(t, pages) {
  const server = createServer((socket) => {
    socket.on('error', () => {});
    socket.on('data', (request) => {
      const [, id, operation] = request.subarray(request[1] < 0x80 ? 3 : 3 + (request[1] & 0x7f));
      const send = (...parts) => socket.write(message(id, ...parts));
      if (operation === 0x60) return send(result(0x61));
      if (operation !== 0x63) return;
      if (request.includes('cn=gone')) return send(result(0x65, 32));
      const isForGroups = request.includes('member');
      const number = Number(/page (\d)/.exec(request.toString('latin1'))?.[1] ?? 0);
      for (const item of isForGroups ? pages[number] : ['alice']) {
        send(item.startsWith('ldap:') ? ber(0x73, text(item)) : entry(item));
      }
      send(result(0x65), pageControl(isForGroups && number + 1 < pages.length ? `page ${number + 1}` : ''));
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close());
  return { url: `ldap://127.0.0.1:${server.address().port}`, base, nested: false };
}

async function groupsIn(t, pages) {
  const { ldap } = settingsWith({ ldap: await startDirectory(t, pages) }).sites[0];
  return new Directory(ldap, { clock: stoppedClock(), log: memoryLog() }).groupsOf('alice');
}

t.test('a search goes on past an empty page that has a cookie', async (t) => {
  t.strictSame((await groupsIn(t, [[], ['staff'], [], [], ['suspended'], []])).groups, ['staff', 'suspended']);
});

t.test("Active Directory's referrals to its own partitions leave the list complete", async (t) => {
  const referral = `ldap://DomainDnsZones.example.edu/DC=DomainDnsZones,${base}`;
  t.equal((await groupsIn(t, [['staff', referral]])).incomplete, undefined);
});

t.test('after another referral, or for a group that cannot be seen, no negation allows the person', async (t) => {
  const ldap = await startDirectory(t, [['staff', `ldap://lab.example.edu/dc=lab,${base}`]]);
  const htaccess = writeFiles(t, {
    'gone/.htaccess': `<RequireAll>\nRequire valid-user\nRequire not ldap-group cn=gone,${base}\n</RequireAll>`,
  });
  const rules = [
    { path: '/staff', allow: { groups: ['staff'] } },
    { path: '/members', allow: { not: { groups: ['suspended'] } } },
  ];
  const { url, log, signedIn } = await startGateway(t, { ldap, htaccess, rules });
  const alice = await signedIn('alice');
  const statusOf = async (path) => (await alice.request(url + path)).status;
  t.strictSame([await statusOf('/staff'), await statusOf('/members'), await statusOf('/gone/x')], [200, 403, 403]);
  t.match(log.text(), /refers to ldap:\/\/lab.example.edu.*narrow ldap.group_base/);
  t.match(log.text(), /cannot be decided: the directory has no group cn=gone/);
});

t.test('the cookie is found wherever the bytes are split', async (t) => {
  const property = fc.property(fc.uint8Array(), fc.array(fc.nat(200)), (cookie, cuts) => {
    const bytes = Buffer.concat([message(1, entry('staff')), message(1, result(0x65), pageControl(cookie))]);
    const reader = new CookieReader();
    const ends = [...cuts.sort((a, b) => a - b), bytes.length];
    ends.forEach((end, index) => reader.read(bytes.subarray(ends[index - 1] ?? 0, end)));
    return reader.take().equals(cookie);
  });
  t.doesNotThrow(() => fc.assert(property, PROPERTY));
});

t.test(
  'damaged bytes never throw into the socket, and a result that is cut short is not taken for the last page',
  async (t) => {
    const whole = message(1, result(0x65), pageControl('more'));
    const property = fc.property(fc.array(fc.tuple(fc.nat(whole.length - 1), fc.nat(255))), (changes) => {
      const bytes = Buffer.from(whole);
      for (const [at, byte] of changes) bytes[at] = byte;
      new CookieReader().read(bytes);
    });
    t.doesNotThrow(() => fc.assert(property, PROPERTY));
    const reader = new CookieReader();
    reader.read(whole.subarray(0, -1));
    t.throws(() => reader.take(), /did not end its search result/);
  },
);
