// Sends the odd responses of old apps through Apache's mod_proxy and through casgate.
import t from 'tap';
import { REFUSED_BODIES, REFUSED_HEADS, RELAYED, startRawApp } from '../backend/proxy/odd-responses.js';
import { PUBLIC } from '../server/support.js';
import { send } from '../support/browser.js';
import { startGateway } from '../support/gateway.js';
import { startApache } from './support/apache.js';

/** Apache guesses at the framing of these, and casgate does not. */
const ONLY_APACHE = ['chunked twice', 'an unknown coding', 'a second status', 'a status of four digits'];

t.test('casgate relays what Apache relays, unless the framing is in doubt', async (t) => {
  const app = await startRawApp(t);
  const casgate = await startGateway(t, { rules: PUBLIC }, { app });
  const apache = await startApache(t, `ProxyPass / ${app.url}/ disablereuse=on`, { cas: casgate.cas.cas });
  const relays = ({ url }) =>
    send(url).then(
      ({ status, text }) => status < 500 && text === 'ok',
      () => false,
    );
  const onlyApache = [];
  let both = 0;
  for (const [name, respond] of Object.entries({ ...RELAYED, ...REFUSED_HEADS, ...REFUSED_BODIES })) {
    app.respond = { wire: respond.wire ?? respond, ends: true };
    if (!(await relays(apache))) continue;
    if (await relays(casgate)) both++;
    else onlyApache.push(name);
  }
  t.same(onlyApache, ONLY_APACHE);
  t.ok(both > 15, `both relay ${both}`);
});
