// curl writes a PROXY header, version 1, with its own address.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import t from 'tap';
import { filesOf, PUBLIC } from '../server/support.js';
import { makeCertificates } from '../support/certificates.js';
import { startGateway } from '../support/gateway.js';

for (const [scheme, version] of [
  ['http', '1.1'],
  ['https', '1.1'],
  ['https', '2'],
]) {
  t.test(`curl's PROXY header is read ahead of ${scheme} with HTTP/${version}`, async (t) => {
    const { server, caFile } = makeCertificates(t);
    const tls = scheme === 'https' ? filesOf(server) : undefined;
    const top = ({ port }) => ({
      listen: [{ address: `127.0.0.1:${port}`, tls, proxy_protocol: true }],
      trusted_proxies: '127.0.0.1',
    });
    const { port } = await startGateway(t, ({ port }) => ({ url: `${scheme}://localhost:${port}`, rules: PUBLIC }), {
      top,
    });
    const common = ['-4sS', '--noproxy', '*', `--http${version}`, '--cacert', caFile, '-w', ' %{http_version}'];
    const curl = (...more) => promisify(execFile)('curl', [...common, ...more, `${scheme}://localhost:${port}/`]);

    const { stdout } = await curl('--haproxy-protocol');
    t.match(stdout, '"x-forwarded-for":"127.0.0.1"');
    t.ok(stdout.endsWith(` ${version}`));
    await t.rejects(curl(), 'no header');
    await t.rejects(curl('--haproxy-protocol', '--interface', '127.0.0.2'), 'an untrusted peer');
  });
}
