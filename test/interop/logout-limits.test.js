import t from 'tap';
import { TOKEN_LOGIN, withSlowCas } from '../login/support.js';
import { Browser } from '../support/browser.js';
import { stoppedClock } from '../support/clock.js';

t.setTimeout(300_000);

async function thousandTimes(work) {
  for (let round = 0; round < 50; round++)
    await Promise.all(Array.from({ length: 20 }, (_, index) => work(round * 20 + index)));
}

t.test('a session ends when there is no room to record its ticket', { timeout: 150_000 }, async (t) => {
  const { url, log, signedIn, whoIs } = await withSlowCas(t, { cas: { preserve_ticket: true } });
  const browser = await signedIn('alice');
  const presentTicket = (ticket) => browser.request(`${url}/?ticket=ST-${ticket}`);
  await thousandTimes(presentTicket);
  t.equal((await presentTicket(0)).status, 200, 'a ticket that is already recorded needs no room');
  t.equal((await presentTicket('one-more')).status, 307);
  t.equal(await whoIs(browser), undefined);
  t.match(log.text(), 'over 1000 tickets');
});

t.test(
  "a browser's oldest access token ends when its logout cannot cover one more",
  { timeout: 150_000 },
  async (t) => {
    const { log, accessToken, ownerOf } = await withSlowCas(t, TOKEN_LOGIN, { clock: stoppedClock() });
    const browser = new Browser();
    const [first, second] = [await accessToken(browser), await accessToken(browser)];
    await thousandTimes((index) => index > 0 && accessToken(browser));
    t.strictSame([await ownerOf(first), await ownerOf(second)], [undefined, 'alice']);
    t.match(log.text(), 'over 1000 sessions share one logout');
  },
);
