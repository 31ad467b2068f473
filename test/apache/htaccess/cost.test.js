import t from 'tap';
import { fill } from './heap.js';
import { alice, basic, bob, expectOutcomes, person, createTree } from '../support.js';

const TOO_EXPENSIVE = { status: 403, because: { text: /too many steps/ } };

/** The result of the work, and how often the event loop went round meanwhile. */
async function withTurns(work) {
  let turns = 0;
  let timer = setImmediate(function count() {
    turns++;
    timer = setImmediate(count);
  });
  const result = await work();
  clearImmediate(timer);
  return { result, turns };
}

const spelled = (word) => word.replace(/./g, (letter) => `(${letter}|%${letter.charCodeAt(0).toString(16)})`);
const TAGS = ['embed', 'iframe', 'object', 'applet', 'script', 'style', 'frameset', 'svg'];
const VERBS = ['select', 'insert', 'update', 'delete', 'union', 'concat', 'declare', 'benchmark'];
/** In the manner of the blocklists that sites copy, before a front controller. */
const BLOCKLIST = [
  'RewriteEngine On',
  ...[
    '(<|%3C).*script.*(>|%3E)',
    '(<|%3C)([^s]*s)+cript.*(>|%3E)',
    '([a-z0-9]{2000,})',
    '((.*)header:|(.*)set-cookie:(.*)=)',
    '\\b(or|and)\\b.*\\b(sleep|waitfor)\\b',
    ...TAGS.map((tag) => `(<|%3c)(.*)${spelled(tag)}(.*)(>|%3e)`),
    ...VERBS.flatMap((verb) => [
      `(\\+|%2b|%20)${spelled(verb)}(\\+|%2b|%20)`,
      `${spelled(verb)}(.*)(\\(|%28)(.*)(\\)|%29)`,
    ]),
  ].flatMap((pattern) => ['QUERY_STRING', 'HTTP_COOKIE'].map((name) => `RewriteCond %{${name}} ${pattern} [NC,OR]`)),
  `RewriteCond %{HTTP_USER_AGENT} (${fill(3000, (id) => `${id}crawler`, '|')}scraper) [NC]`,
  'RewriteRule .* - [F]',
  'RewriteCond %{REQUEST_FILENAME} !-f',
  'RewriteRule . /page.html [L]',
].join('\n');

t.test('a blocklist serves harmless requests up to the limits, and still refuses what it names', async (t) => {
  const text = (size) => fill(size, (id) => `k${id}=%3Cb+description+of+a+selection+or+so`, '&');
  const [query, long] = [text(16_000), text(30_000)];
  await expectOutcomes(t, createTree(t, BLOCKLIST), [
    [`/article?${text(1300)}`, {}, 'allow'],
    [`/article?${query}`, { headers: { cookie: query } }, 'allow'],
    ['/article', { headers: { cookie: long } }, 'allow'],
    ['/article', { headers: { 'user-agent': long } }, 'allow'],
    [`/article?${query}%3E`, {}, 403],
    ['/article', { headers: { cookie: `${long}+%73Elect+` } }, 403],
    ['/article', { headers: { 'user-agent': `${long} Scraper` } }, 403],
  ]);
  const { because } = await createTree(t, BLOCKLIST).evaluate(`/article?${query}%3E`);
  t.equal(because.text, 'RewriteRule .* - [F]');
});

t.test('thousands of lines may test one long user agent', async (t) => {
  const site = createTree(t, `${fill(150_000, (id) => `BrowserMatchNoCase \\bbot-${id}\\b bad`)}Deny from env=bad`);
  const agent = 'Mozilla/5.0 (X11; Linux) '.repeat(1000);
  await expectOutcomes(t, site, [
    ['/page.html', { headers: { 'user-agent': agent } }, 'allow'],
    ['/page.html', { headers: { 'user-agent': `${agent}BOT-2zz` } }, 403],
  ]);
});

t.test('patterns share one budget, so neither one with back-references nor many others can stall', async (t) => {
  const path = `/${'a'.repeat(60)}!`;
  t.equal(await createTree(t, 'RedirectMatch 410 ^/(a+)+$').outcome(path), 404);
  t.match(await createTree(t, 'RedirectMatch 410 ^/(a+)+\\1\\B!').evaluate(path), TOO_EXPENSIVE);
  t.match(await createTree(t, 'RedirectMatch 410 ^/(a+)+\\B!\n'.repeat(2000)).evaluate(path), TOO_EXPENSIVE);
  t.match(await createTree(t, 'RewriteEngine On\nRewriteRule .* $0$0 [N]').evaluate(), {
    status: 403,
    because: { text: /grows past/ },
  });
});

t.test('flags and skipped rules count against the budget in each round of a loop', async (t) => {
  for (const expensive of [
    `RewriteRule ^ - [${'E=,'.repeat(2000)}NC]`,
    `${'RewriteRule ^x - [C]\n'.repeat(5000)}RewriteRule ^ -`,
  ]) {
    t.match(await createTree(t, `RewriteEngine On\n${expensive}\nRewriteRule ^ - [N=1000]`).evaluate(), TOO_EXPENSIVE);
  }
});

t.test('other requests are served while a large file is parsed', async (t) => {
  const site = createTree(t, {
    'rules/.htaccess': `${fill(250_000, (id) => `RedirectMatch ^/old/[^/]+/${id}$ /new`)}Require user alice`,
    'group/.htaccess': 'AuthGroupFile @DIR@/.htgroup\nRequire group staff',
    'password/.htaccess': 'AuthType Basic\nAuthName x\nAuthUserFile @DIR@/.htpasswd\nRequire valid-user',
    '.htgroup': `staff: ${fill(2_000_000, (id) => `u${id}`, ' ')} alice\nother: bob`,
    '.htpasswd': `${fill(2_000_000, (id) => `u${id}:{SHA}none`)}a:{SHA}6dcfXufJLW3J6S/9rRe4vUlBj5g=`,
  });
  await site.evaluate('/page.html');
  for (const [path, refusal] of [
    ['/rules/x', 403],
    ['/group/x', 403],
    ['/password/x', 'ask-password'],
  ]) {
    const { result, turns } = await withTurns(() => {
      const allowed = site.outcome(path, { person: alice, headers: basic('a', 'b') });
      const refused = site.outcome(path, { person: bob, headers: basic('u1', 'b') });
      t.equal(site.evaluate('/page.html').kind, 'allow');
      return Promise.all([allowed, refused]);
    });
    t.same(result, [404, refusal]);
    t.ok(turns > 2, `${turns} turns`);
  }
});

t.test('a listing waits for the large file of a subfolder', async (t) => {
  const padding = fill(200_000, (id) => `RedirectMatch ^/old/${id}$ /new`);
  const files = { 'list/open/.htaccess': padding, 'list/closed/.htaccess': `${padding}Require all denied` };
  const { resource } = await createTree(t, files, { serving: { listing: true } }).evaluate('/list/');
  t.same([await resource.hides('open'), await resource.hides('closed')], [false, true]);
});

t.test('a path through many folders that must be listed is still denied in another letter case', async (t) => {
  const files = { [`${'d/'.repeat(12)}.htaccess`]: 'Require all denied', 'big/.htaccess': '#\n'.repeat(120_000) };
  const site = createTree(t, files, { app: true });
  // While that file is being parsed, the folders past the first few wait their turn.
  const outcomes = [site.outcome('/big/'), site.outcome(`/${'D/'.repeat(12)}`), site.outcome(`/${'D/'.repeat(11)}`)];
  t.same(await Promise.all(outcomes), ['allow', 403, 'allow']);
});

t.test('expensive evaluations of one request do not follow each other in one turn', async (t) => {
  const files = { '.htaccess': 'RewriteEngine On\nRewriteRule a$ - [N]', 'list/b': '' };
  const site = createTree(t, files, { serving: { listing: true } });
  const { resource } = await site.evaluate('/list/');
  for (const evaluate of [(name) => site.outcome(`/${name}`), resource.hides]) {
    const { turns } = await withTurns(async () => {
      for (const name of ['1a', '2a', '3a', '4a']) await evaluate(name);
    });
    t.ok(turns >= 6, `${turns} turns`);
  }
  t.same([await resource.hides('5a'), await resource.hides('b')], [true, false]);
});

t.test('many lines may test a person with thousands of values', async (t) => {
  const site = createTree(
    t,
    fill(20_000, (id) => `Require cas-attribute "memberOf:cn=lab ${id}"`),
  );
  const groups = Array.from({ length: 2000 }, (_, index) => `cn=course ${index},ou=groups,dc=example,dc=edu`);
  await expectOutcomes(t, site, [
    ['/', { person: person('kim', { memberOf: [...groups, 'cn = lab b0'] }) }, 'allow'],
    ['/', { person: person('lee', { memberOf: groups }) }, 403],
  ]);
});
