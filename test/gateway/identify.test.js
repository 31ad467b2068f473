import t from 'tap';
import { Sessions } from '../../dist/session/sessions.js';
import { seen, startGateway } from '../support/gateway.js';

t.test('a fault in finding the session denies protected pages, and is logged on public ones too', async (t) => {
  const { url, log, signedIn } = await startGateway(t, { rules: [{ path: '/open', allow: 'anyone' }] });
  const alice = await signedIn('alice');
  t.intercept(Sessions.prototype, 'peek', { value: () => undefined });
  t.intercept(Sessions.prototype, 'find', { value: () => Promise.reject(new Error('a damaged record')) });
  t.equal(seen(await alice.request(`${url}/open`)).headers['x-remote-user'], undefined);
  t.match(
    log.lines.filter(({ level }) => level === 'error'),
    [{ msg: /could not be checked/, reason: /a damaged record/ }],
  );
  t.equal((await alice.request(`${url}/payroll`)).status, 500);
});
