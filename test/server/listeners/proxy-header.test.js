import { PassThrough } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import t from 'tap';
import { canonicalAddress } from '../../../dist/http/address.js';
import { parseProxyHeader } from '../../../dist/server/listeners/proxy-header.js';
import { readProxyHeader } from '../../../dist/server/listeners/proxy-protocol.js';
import { damaged, PROPERTY } from '../../support/property.js';
import { ipv4Block, padding, version1, version2 } from '../../support/proxy-protocol.js';

const IPV4 = ipv4Block('192.0.2.7');
const ipv6Block = (hex) => [...Buffer.from(hex, 'hex'), ...Buffer.alloc(20)];

const VALID = [
  [version1('192.0.2.7'), '192.0.2.7'],
  [version1('2001:DB8:0::7'), '2001:db8::7'],
  [version1('::ffff:192.0.2.7'), '192.0.2.7'],
  [Buffer.from('PROXY UNKNOWN\r\n'), ''],
  [Buffer.from(`${'PROXY UNKNOWN 192.0.2.7'.padEnd(105)}\r\n`), ''],
  [version2(0x21, 0x11, IPV4), '192.0.2.7'],
  [version2(0x21, 0x11, [...IPV4, ...padding(40)]), '192.0.2.7'],
  [version2(0x21, 0x21, ipv6Block('20010db8000000000000000000000007')), '2001:db8::7'],
  [version2(0x21, 0x21, ipv6Block('00000000000000000000ffffc0000207')), '192.0.2.7'],
  [version2(0x21, 0x00), ''],
  [version2(0x21, 0x12, IPV4), ''],
  [version2(0x21, 0x31, Buffer.alloc(216)), ''],
  [version2(0x20, 0x00), ''],
  [version2(0x20, 0x11, IPV4), ''],
  [version2(0x20, 0xff, IPV4), ''],
];

t.test('a header gives its source and its length, and no part of one gives anything', async (t) => {
  for (const [header, address] of VALID) {
    const parsed = parseProxyHeader(Buffer.concat([header, Buffer.from('GET / HTTP/1.1\r\n')]));
    t.strictSame(parsed, { kind: 'complete', length: header.length, address });
    const parts = [...header.keys()].map((length) => parseProxyHeader(header.subarray(0, length)));
    t.ok(parts.every(({ kind, needs }, length) => kind === 'incomplete' && needs > length && needs <= header.length));
  }
});

t.test('what departs from the specification is malformed', async (t) => {
  const lines = [
    'TCP4 192.0.2.7 10.0.0.1 1 2\n',
    'TCP4 192.0.2.7 10.0.0.1 1\r\n',
    'TCP4 192.0.2.7 10.0.0.1 1 2 \r\n',
    'TCP4  192.0.2.7 10.0.0.1 1 2\r\n',
    'TCP4 192.0.2.07 10.0.0.1 1 2\r\n',
    'TCP4 192.0.2.7 10.0.0.256 1 2\r\n',
    'TCP4 192.0.2.7 10.0.0.1 01 2\r\n',
    'TCP4 192.0.2.7 10.0.0.1 1 65536\r\n',
    'TCP4 ::1 ::1 1 2\r\n',
    'TCP6 192.0.2.7 10.0.0.1 1 2\r\n',
    'TCP6 fe80::1%eth0 ::1 1 2\r\n',
    'UDP4 192.0.2.7 10.0.0.1 1 2\r\n',
    'UNKNOWNS\r\n',
    `${'UNKNOWN'.padEnd(100)}\r\n`,
  ];
  for (const line of lines) t.equal(parseProxyHeader(Buffer.from(`PROXY ${line}`)).kind, 'malformed', line.trim());
  const binary = {
    version: version2(0x31, 0x11, IPV4),
    command: version2(0x22, 0x11, IPV4),
    family: version2(0x21, 0x41, IPV4),
    transport: version2(0x21, 0x13, IPV4),
    'short IPv4': version2(0x21, 0x11, IPV4.slice(1)),
    'short IPv6': version2(0x21, 0x21, IPV4),
    'short UNIX': version2(0x21, 0x31, IPV4),
  };
  for (const [name, header] of Object.entries(binary)) t.equal(parseProxyHeader(header).kind, 'malformed', name);
});

t.test('a binary header may have 16 KiB, and a longer one is refused by its first 16 bytes', async (t) => {
  const ofLength = (length) => version2(0x21, 0x11, [...IPV4, ...padding(length - 28)]);
  t.equal(parseProxyHeader(ofLength(16384)).address, '192.0.2.7');
  t.equal(parseProxyHeader(ofLength(16385).subarray(0, 16)).kind, 'malformed');
});

/** What the reader makes of these chunks, and the bytes that it leaves. */
async function read(chunks, isTrusted) {
  const socket = new PassThrough();
  let outcome = {};
  readProxyHeader(socket, {
    isTrusted: () => isTrusted,
    onAccepted: (address) => (outcome = { address, isAccepted: true }),
    onRefused: (reason) => (outcome = { reason }),
  });
  for (const chunk of chunks) {
    if (!socket.destroyed) socket.write(chunk);
    await nextTurn();
  }
  return outcome.isAccepted ? { address: outcome.address, rest: socket.read()?.toString('latin1') ?? '' } : outcome;
}

t.test('a header may be split at any byte, and what follows it is kept', async (t) => {
  for (const [header, address] of VALID) {
    const bytes = Buffer.concat([header, Buffer.from('GET')]);
    const splits = [...bytes.keys()].map((at) => [bytes.subarray(0, at), bytes.subarray(at)]);
    splits.push([...bytes].map((byte) => Buffer.of(byte)));
    const outcomes = await Promise.all(splits.map((chunks) => read(chunks, true)));
    t.strictSame(outcomes, Array(splits.length).fill({ address, rest: 'GET' }));
  }
});

t.test('an untrusted peer keeps bytes that only begin like a header', async (t) => {
  t.strictSame(await read(['P', 'RO', 'PFIND /'], false), { address: undefined, rest: 'PROPFIND /' });
});

t.test(
  'damaged headers never throw, split as they parse whole, and are not believed from an untrusted peer',
  async () => {
    const headers = fc.constantFrom(...VALID.map(([header]) => `${header.toString('latin1')}GET / HTTP/1.1\r\n`));
    const property = fc.asyncProperty(damaged(headers), fc.nat(120), async (text, at) => {
      const bytes = Buffer.from(text, 'latin1');
      const chunks = [bytes.subarray(0, at), bytes.subarray(at)];
      const [{ kind, address, length }, split] = [parseProxyHeader(bytes), await read(chunks, true)];
      if ((await read(chunks, false)).address !== undefined || split.address !== address) return false;
      if (kind !== 'complete') return (split.reason === undefined) === (kind === 'incomplete');
      return (
        split.rest === bytes.toString('latin1', length) && (address === '' || canonicalAddress(address) === address)
      );
    });
    await fc.assert(property, PROPERTY);
  },
);
