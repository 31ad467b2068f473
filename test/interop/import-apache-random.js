// Seeded random virtual hosts over one small tree and one app.
import fc from 'fast-check';

export const FILES = [
  'index.html',
  'x.txt',
  'a/index.html',
  'a/x.txt',
  'a/y.bak',
  'a/b/index.html',
  'a/b/x.txt',
  'ab/x.txt',
  'c/y.bak',
];

const pick = (...choices) => fc.constantFrom(...choices);
const lines = (...parts) => fc.tuple(...parts).map((texts) => texts.filter(Boolean).join('\n'));
const several = (part, minLength, maxLength) =>
  fc.array(part, { minLength, maxLength, size: 'max' }).map((texts) => texts.join('\n'));
const rarely = (part, odds = 4) =>
  fc.oneof({ arbitrary: fc.constant(''), weight: odds }, { arbitrary: part, weight: 1 });
const inside = (tag, body) => fc.tuple(tag, body).map(([text, held]) => `<${text}>\n${held}\n</${text.split(' ')[0]}>`);

const TESTS = [
  'user alice',
  'user bob carol',
  'group staff',
  'cas-attribute memberOf:editors',
  'cas-attribute affiliation~^(staff|faculty)$',
  'ip 127.0.0.2',
  'ip 127.0.0.0/255.255.255.254',
  'method POST',
];
const UNKNOWN_TESTS = ['env SOMETIMES', `expr "%{REQUEST_METHOD} == 'GET'"`, 'cas-attribute mail~^b', 'local'];

function accessLines(tests) {
  const positive = pick('all granted', 'all denied', 'valid-user', 'valid-user', ...tests).map(
    (test) => `Require ${test}`,
  );
  const negative = fc.oneof(
    pick(...tests).map((test) => `Require not ${test}`),
    inside(pick('RequireNone'), several(positive, 1, 2)),
  );
  const { rule } = fc.letrec((tie) => ({
    rule: fc.oneof(
      { maxDepth: 2 },
      positive,
      positive,
      inside(pick('RequireAll'), lines(tie('rule'), fc.oneof(tie('rule'), negative))),
      inside(pick('RequireAny'), several(tie('rule'), 1, 2)),
    ),
  }));
  const limit = pick('Limit GET', 'Limit POST DELETE', 'LimitExcept GET');
  const hostLine = pick(
    'Order allow,deny',
    'Order deny,allow',
    'Allow from all',
    'Deny from all',
    'Allow from 127.0.0.2',
    'Deny from 127.0.0.2',
    'Satisfy any',
    'Satisfy all',
  );
  return lines(
    fc.oneof(rule, rule, rule, several(rule, 0, 2), lines(inside(limit, rule), rarely(rule, 1))),
    rarely(pick('AuthMerging And', 'AuthMerging Or', 'AuthMerging And', 'AuthMerging Or', 'AuthMerging Off')),
    rarely(lines(several(hostLine, 1, 3), rarely(inside(limit, hostLine)))),
    rarely(pick('AuthType None'), 30),
  );
}

/** `isPlain` hosts have only what can be imported exactly. */
function virtualHost({ root, app, groupFile }, isPlain) {
  const access = accessLines(isPlain ? TESTS : [...TESTS, ...UNKNOWN_TESTS]);
  const filesTag = pick(
    'Files x.txt',
    'Files *.bak',
    'Files *',
    'Files [xy].*',
    'FilesMatch "\\.(txt|bak)$"',
    'Files ~ ^y',
  );
  const folderTag = pick(
    ...['', '/a', '/a/', '/a/b', '/ab', '/c', '/a*/b'].map((below) => `Directory ${root}${below}`),
    'DirectoryMatch /a/b/',
    `DirectoryMatch ^${root}/a`,
    'Directory ~ "/(b|c)/"',
  );
  const otherTag = pick(
    ...['/', '/a', '/a/', '/a/b', '/a/x.txt', '/also', '/app', '/app/', '/app/a', '/app/a/b/', '/app/c'].map(
      (path) => `Location ${path}`,
    ),
    'LocationMatch ^/a',
    'LocationMatch "(?i)/B/"',
    'Proxy *',
    `Proxy ${app}/a/`,
    ...(isPlain
      ? []
      : [
          'Location /*/x.txt',
          'LocationMatch \\.txt$',
          'LocationMatch ^/(?!a/)',
          'LocationMatch ^/[a-c]+/x',
          'LocationMatch /$',
          `Directory ${root}/*`,
          `If "%{REQUEST_URI} =~ m#/a/#"`,
          `If "-R '127.0.0.2'"`,
        ]),
  );
  const section = fc.oneof(
    inside(folderTag, lines(access, rarely(inside(filesTag, access)))),
    inside(otherTag, access),
    inside(otherTag, access),
    rarely(inside(filesTag, access), 1),
  );
  const refusal = pick(
    'RewriteRule \\.bak$ - [F]',
    'RewriteCond %{REQUEST_METHOD} !^(GET|HEAD)$\nRewriteRule ^/a/ - [F]',
    'RewriteRule ^/c/y.bak$ /a/b/x.txt [PT]',
    'RedirectMatch 404 /b/',
    'Redirect gone /ab',
    `<Directory ${root}/a>\nRewriteEngine on\nRewriteRule ^b/x - [F]\n</Directory>`,
  );
  const signIn = `AuthType CAS\nAuthGroupFile ${groupFile}\nRequire valid-user`;
  return lines(
    fc.constant(
      `DocumentRoot ${root}\nAlias /also ${root}/a\nRewriteEngine on\nSetEnvIf Remote_Addr 127.0.0.2 SOMETIMES`,
    ),
    rarely(fc.constant(`ProxyPass /app/c !\nAlias /app/c ${root}/c`), 2),
    pick(`ProxyPass /app ${app}`, `ProxyPass /app/ ${app}/`, `ProxyPass /app/a ${app}/ab\nProxyPass /app ${app}`),
    fc.constant(`<Directory ${root}>\n${signIn}\n</Directory>\n<Proxy *>\n${signIn}\n</Proxy>`),
    several(section, 3, 9),
    isPlain ? fc.constant('') : rarely(refusal, 1),
  );
}

export const randomHosts = (places, { isPlain, seed, count }) =>
  fc.sample(virtualHost(places, isPlain), { seed, numRuns: count, unbiased: true });
