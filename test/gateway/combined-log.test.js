import t from 'tap';
import { combinedLine } from '../../dist/telemetry/combined-log.js';
import { send } from '../support/browser.js';
import { startGateway, writeFiles } from '../support/gateway.js';

const TIME = /\[(\d\d)\/(\w{3})\/(\d{4}):(\d\d:\d\d:\d\d [+-]\d{4})\]/;

t.test('each request gets a line with its user and its size, and no query', async (t) => {
  const root = writeFiles(t, { 'a.txt': 'a'.repeat(300_000) });
  const site = { root, compress: true, rules: [{ path: '/a.txt', methods: 'HEAD', allow: 'anyone' }] };
  const { url, log, signedIn, stop } = await startGateway(t, site, { top: { log: { access_format: 'combined' } } });
  const alice = await signedIn('alice');
  const referer = 'https://user:secret@cas.example.edu/login?ticket=secret#secret';
  await alice.request(`${url}/a.txt?token=secret`, { headers: { referer, 'user-agent': 'A "b" \\ \xe9' } });
  const { bytes } = await alice.request(`${url}/a.txt`, { headers: { 'accept-encoding': 'gzip' } });
  await send(`${url}/a.txt`, { method: 'HEAD' });
  await stop();
  const lines = log.lines.flatMap(({ line }) => line?.replace(TIME, '[]') ?? []);
  t.strictSame(
    lines.filter((line) => line.includes('a.txt')).sort(),
    [
      '127.0.0.1 - - [] "HEAD /a.txt HTTP/1.1" 200 - "-" "-"',
      '127.0.0.1 - alice [] "GET /a.txt HTTP/1.1" 200 300000 "https://cas.example.edu/login" "A \\"b\\" \\\\ \\xe9"',
      `127.0.0.1 - alice [] "GET /a.txt HTTP/1.1" 200 ${bytes.length} "-" "-"`,
    ].sort(),
  );
  t.notMatch(lines.join(), /ST-|secret|\?/);
  t.notOk(log.lines.some(({ msg }) => msg === 'request'));
});

t.test("a user's name cannot start a line, and the time can be read back", async (t) => {
  const receivedAt = Date.UTC(2026, 2, 4, 17, 5, 2);
  const line = combinedLine({
    address: '',
    user: 'zoë\n"\x1b',
    receivedAt,
    requestLine: 'GET / HTTP/2.0',
    status: 304,
  });
  t.equal(line.replace(TIME, '[]'), '- - zo\\xc3\\xab\\n\\"\\x1b [] "GET / HTTP/2.0" 304 - "-" "-"');
  t.equal(Date.parse(TIME.exec(line).slice(1).join(' ')), receivedAt);
});
