import t from 'tap';
import { send } from '../support/browser.js';
import { startGateway } from '../support/gateway.js';
import { freePort } from '../support/ports.js';

t.test('a site with listeners is served at no other port or address', async (t) => {
  const [own, other] = [await freePort(), await freePort()];
  const { port } = await startGateway(
    t,
    { listeners: [own, `127.0.0.2:${other}`], rules: [{ path: '/**', allow: 'anyone' }] },
    { top: ({ port }) => ({ listen: [port, own, other].map((each) => `127.0.0.1:${each}`) }) },
  );
  const statusAt = async (at) =>
    (await send(`http://127.0.0.1:${at}/`, { headers: { host: `localhost:${port}` } })).status;
  t.strictSame([await statusAt(own), await statusAt(port), await statusAt(other)], [200, 421, 421]);
});
