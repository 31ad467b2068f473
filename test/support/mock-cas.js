import { startApp } from './app.js';

export const success = (user, inner = '') =>
  `<cas:serviceResponse xmlns:cas="http://www.yale.edu/tp/cas"><cas:authenticationSuccess><cas:user>${user}</cas:user>${inner}</cas:authenticationSuccess></cas:serviceResponse>`;

export const failure = (code, text = '') =>
  `<cas:serviceResponse xmlns:cas="http://www.yale.edu/tp/cas"><cas:authenticationFailure code="${code}">${text}</cas:authenticationFailure></cas:serviceResponse>`;

/**
 * A CAS server that signs everyone in at once, and misbehaves on request. `ticket()` makes each ticket, `mangle` rewrites
 * the URL that the browser returns to, and `reply(query, response, request)` gives the validation's body or responds itself.
 */
export async function startMockCas(t, { ticket, mangle = (url) => url, reply, tls } = {}) {
  const [logins, validations] = [[], []];
  const issued = new Map();
  const strict = (query) => {
    const isGood = issued.get(query.ticket) === query.service;
    issued.delete(query.ticket);
    return isGood ? success('alice') : failure('INVALID_TICKET', `Ticket ${query.ticket} not recognized`);
  };
  const server = await startApp(
    t,
    async (request, response) => {
      const { pathname, searchParams } = new URL(request.url, 'http://cas');
      const query = Object.fromEntries(searchParams);
      if (pathname.endsWith('/login')) {
        const made = ticket?.() ?? `ST-${logins.length}-secret`;
        logins.push(query);
        issued.set(made, query.service);
        const back = `${query.service}${query.service.includes('?') ? '&' : '?'}ticket=${encodeURIComponent(made)}`;
        return response.writeHead(302, { location: mangle(back) }).end();
      }
      validations.push({ path: pathname, ...query });
      const body = await (reply ?? strict)(query, response, request);
      if (typeof body === 'string' || Buffer.isBuffer(body)) response.end(body);
    },
    { tls },
  );
  return { ...server, url: `${server.url}/cas`, cas: { url: `${server.url}/cas` }, logins, validations, issued };
}
