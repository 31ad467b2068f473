// Tests of what CAS and OAuth2 logins share. This file has the mock CAS server and steps for tests of single logout.
import { Browser, send } from '../support/browser.js';
import { seen, startGateway } from '../support/gateway.js';
import { failure, startMockCas, success } from '../support/mock-cas.js';

export const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
export const CLIENT = 'https://chat.example.org/app';
export const TOKEN_LOGIN = { token_login: { redirect_urls: [CLIENT] } };

export const logoutXml = (...tickets) =>
  `<LogoutRequest>${tickets.map((ticket) => `<SessionIndex>${ticket}</SessionIndex>`).join('')}</LogoutRequest>`;

/** The options of a request that posts a logout message. */
export const logoutPost = (...tickets) => ({
  method: 'POST',
  headers: FORM,
  body: new URLSearchParams({ logoutRequest: logoutXml(...tickets) }).toString(),
});

/**
 * A mock CAS server that signs `user` in at once. `latest()` is the last ticket that it issued, the only one that Apereo
 * would name at logout. `duringValidation` runs once, after a ticket has been accepted and before the reply is sent.
 */
export async function startSlowCas(t) {
  const cas = await startMockCas(t, {
    async reply({ ticket, service }, response) {
      if (cas.isDown) return void response.writeHead(503).end();
      const isGood = cas.issued.get(ticket) === service;
      if (!cas.acceptsTwice) cas.issued.delete(ticket);
      const { duringValidation, user, inner } = cas;
      cas.duringValidation = undefined;
      await duringValidation?.(ticket);
      return isGood ? success(user, inner) : failure('INVALID_TICKET');
    },
  });
  return Object.assign(cas, { user: 'alice', latest: () => `ST-${cas.logins.length - 1}-secret` });
}

/** A gateway on that server, with the steps that tests of single logout share. */
export async function withSlowCas(t, site, options = {}) {
  const gateway = await startGateway(t, site, { ...options, cas: options.cas ?? (await startSlowCas(t)) });
  const { url, cas } = gateway;
  const api = `${url}/_casgate/client`;
  const userOf = (response) => (response.status === 200 ? seen(response).user : undefined);
  const follow = async (browser, at) => (await browser.request(at)).headers.location;

  /** The URL, with its ticket, to which CAS sends a token client's browser. */
  const tokenReturn = async (browser, redirectUrl = CLIENT) =>
    follow(browser, await follow(browser, `${api}/login/sso/redirect?${new URLSearchParams({ redirectUrl })}`));
  async function redeem(location) {
    const token = new URL(location).searchParams.get('loginToken');
    const body = JSON.stringify({ type: 'm.login.token', token });
    return seen(await send(`${api}/login`, { method: 'POST', body })).access_token;
  }
  return {
    ...gateway,
    api,
    follow,
    tokenReturn,
    redeem,
    logOut: (...tickets) => send(`${url}/_casgate/callback`, logoutPost(...tickets)),
    whoIs: async (browser) => userOf(await browser.request(`${url}/_casgate/whoami`)),
    ownerOf: async (token) =>
      userOf(await send(`${url}/_casgate/whoami`, { headers: { authorization: `Bearer ${token}` } })),
    accessToken: async (browser = new Browser(), redirectUrl = CLIENT) =>
      redeem(await follow(browser, await tokenReturn(browser, redirectUrl))),
    /** Opens CAS's login URL for this service, as a bookmark would. */
    openBookmark: (browser, service) => browser.visit(`${cas.url}/login?${new URLSearchParams({ service })}`),
  };
}
