import t from 'tap';
import { explain } from '../../dist/access/explain.js';
import { openTrees } from '../../dist/access/open-trees.js';
import { compilePolicy } from '../../dist/access/policy.js';
import { send } from '../support/browser.js';
import { memoryLog, movableClock, startGateway } from '../support/gateway.js';
import { errorsOf, settingsOf } from '../support/settings.js';

const redirects = [
  { from: '/old/kept', to: '/first', status: 308 },
  { from: '/old', to: '/new', status: 301 },
  { from: '/top/', to: '/' },
  { from: '/away/', to: 'https://other.example.edu' },
  { from: '/search', to: '/find?q=all#results' },
  { from: '/café', to: '/thé' },
  { from: '/survey', status: 410 },
  { from: '/poll' },
];

t.test('redirects match whole segments, keep the rest and the query, and need no sign-in', async (t) => {
  const { url, cas, app } = await startGateway(t, { redirects });
  const outcome = async (path) => {
    const { status, headers } = await send(url + path);
    return [status, headers.location?.replace(url, 'SITE')].join(' ').trim();
  };
  for (const [path, expected] of Object.entries({
    '/old': '301 SITE/new',
    '/old/a%20b/%3F?x=1&y': '301 SITE/new/a%20b/%3F?x=1&y',
    '/old/kept/a': '308 SITE/first/a',
    '/x/../%6fld//a': '301 SITE/new/a',
    '/old/caf%E9': '301 SITE/new/caf%E9',
    '/search?q=mine': '302 SITE/find?q=all#results',
    '/caf%C3%A9': '302 SITE/th%C3%A9',
    '/survey/1': '410',
    '/poll': '410',
    '/top//evil.example': '302 SITE/evil.example',
    '/away/.evil.example': '302 https://other.example.edu/.evil.example',
    '/away/@evil.example': '302 https://other.example.edu/@evil.example',
    '/top/%5Cevil.example': '400',
    '/top/%2Fevil.example': '400',
    '/old/%0D%0ASet-Cookie:a=b': '400',
  }))
    t.equal(await outcome(path), expected, path);
  for (const path of ['/older', '/new']) t.ok((await outcome(path)).startsWith(`302 ${cas.cas.url}/login`), path);
  t.equal(app.requests.length, 0);
});

t.test('a site may consist of redirects, which leave /_casgate alone', async (t) => {
  const top = ({ url, port }) => ({
    sites: [
      { url, redirects: [{ from: '/', to: 'https://www.example.edu/physics/' }] },
      { url: `http://few.localhost:${port}`, redirects },
    ],
  });
  const { url, port } = await startGateway(t, {}, { top });
  t.equal((await send(`${url}/a`)).headers.location, 'https://www.example.edu/physics/a');
  t.equal((await send(`${url}/_casgate/whoami`)).status, 401);
  t.equal((await send(`http://few.localhost:${port}/else`)).status, 404);
});

t.test('explain cites the redirect', async (t) => {
  const [site] = settingsOf({ redirects }).sites;
  const policy = compilePolicy(site, { clock: movableClock(), log: memoryLog() }, openTrees);
  const { summary, because } = await explain(policy, { url: '/old/a' }, {});
  t.equal(summary, 'An anonymous visitor is redirected to https://www.example.edu/new/a (301).');
  t.strictSame(because, { file: 'casgate.yaml', line: 15, text: 'redirect /old to /new (301)' });
});

t.test('a loop, or an entry that cannot work, is an error', async (t) => {
  const errors = (...pairs) => errorsOf({ redirects: pairs.map(([from, to, status]) => ({ from, to, status })) });
  for (const to of ['/a', '/a/', '/a/b', '/a?x', 'https://www.example.edu/a'])
    t.match(errors(['/a', to]), 'redirects[0] leads back to itself', to);
  t.match(errors(['/a', '/b'], ['/b', '/a']), 'leads back to itself');
  t.match(errors(['/', '/home/']), 'leads back to itself');
  t.equal(errors(['/a', '/ab'], ['/ab', '/c'], ['/d', 'https://other.example.edu/d']), undefined);
  t.match(errors(['a', '/b']), 'must start with a slash');
  t.match(errors(['/a/**', '/b']), 'must be a plain path');
  t.match(errors(['/_casgate/login', '/b']), "is casgate's own path");
  for (const to of ['//evil.example', 'b', 'javascript:alert(1)']) t.match(errors(['/a', to]), 'must be a path such');
  t.match(errors(['/a', '/\\evil.example']), 'holds a backslash');
  t.match(errors(['/a', '/b', 200]), 'must be one of 301');
  t.match(errors(['/a', '/b', 410]), 'takes no "to"');
  t.match(errors(['/a', undefined, 301]), 'needs "to"');
});
