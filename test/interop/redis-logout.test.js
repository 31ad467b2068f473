import t from 'tap';
import { logoutPost, withSlowCas } from '../login/support.js';
import { Browser, send } from '../support/browser.js';
import { startRedis } from './support/redis.js';

async function twoMachines(t) {
  const redis = await startRedis(t, { persist: false });
  const top = { store: redis.url, secret: 'a secret that every node of this test shares' };
  const site = { cas: { preserve_ticket: true } };
  const one = await withSlowCas(t, site, { top });
  return { redis, one, other: await withSlowCas(t, site, { top, cas: one.cas }) };
}

t.test('a logout at another machine stops a login that is being validated', async (t) => {
  const { one, other } = await twoMachines(t);
  const browser = new Browser();
  one.cas.duringValidation = other.logOut;
  t.equal((await browser.visit(one.url)).status, 403);
  t.equal(await one.whoIs(browser), undefined);
});

t.test('a full Redis still takes the logout of a ticket that was left to the app', async (t) => {
  const { redis, one, other } = await twoMachines(t);
  const browser = await one.signedIn('alice');
  await one.openBookmark(browser, `${one.url}/`);
  await redis.call('CONFIG', 'SET', 'maxmemory', '1');
  t.equal((await send(other.url, logoutPost(one.cas.latest()))).status, 200);
  t.equal(await one.whoIs(browser), undefined);
});
