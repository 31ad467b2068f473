import { Pool } from 'undici';

const AT_ONCE = 16;
const MAX_HOPS = 6;

/** One new visitor's whole way: page, CAS, ticket, page. It also shows that the page is closed to strangers. */
async function signIn(pool, { cas, ticketFor }, { scheme, host, path, content }, index) {
  const jar = new Map();
  const cookie = () => [...jar].map((pair) => pair.join('=')).join('; ');
  let url = new URL(`${scheme}://${host}${path}`);
  for (let hop = 0; hop < MAX_HOPS; hop++) {
    const sent = { host, accept: 'text/html', ...(jar.size > 0 && { cookie: cookie() }) };
    const { statusCode, headers, body } = await pool.request({
      method: 'GET',
      path: url.pathname + url.search,
      headers: sent,
    });
    const text = await body.text();
    for (const line of [headers['set-cookie'] ?? []].flat()) {
      const [, name, value] = line.match(/^([^=]+)=([^;]*)/);
      if (value) jar.set(name, value);
      else jar.delete(name);
    }
    if (hop > 0 && text === content) return { host, cookie: cookie() };
    if (!headers.location) throw new Error(`Step ${hop + 1} of a login at ${host}${path} got ${statusCode}.`);

    url = new URL(headers.location, url);
    if (url.href.startsWith(cas.url)) {
      const service = url.searchParams.get('service');
      url = new URL(`${service}${service.includes('?') ? '&' : '?'}ticket=${await ticketFor(service, index)}`);
    }
  }
  throw new Error(`A login at ${host}${path} goes round in circles.`);
}

/** Signs one person in after another while `wanted(index)` holds. Gives each one's `{ host, cookie }`. */
export async function signInMany({ port, hosts, provider, tree, ca }, wanted) {
  const scheme = ca ? 'https' : 'http';
  const pool = new Pool(`${scheme}://127.0.0.1:${port}`, { connections: AT_ONCE, connect: { ca } });
  const visitors = [];
  let next = 0;
  const work = async () => {
    while (wanted(next)) {
      const index = next++;
      const page = { scheme, host: hosts[index % hosts.length], path: tree.paths[0], content: tree.content };
      visitors[index] = await signIn(pool, provider, page, index);
    }
  };
  try {
    await Promise.all(Array.from({ length: AT_ONCE }, work));
  } finally {
    await pool.destroy();
  }
  return visitors;
}
