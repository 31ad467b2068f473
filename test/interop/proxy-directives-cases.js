// Hosts for proxy-directives.test.js. @A@, @B@ and @C@ are apps, @DOWN@ is none, and @SOCKET@ is an app's socket.
// @GOOD@ and the like are https apps, named for their certificates. A request is `PATH [| Header: value]…`. The header X-Respond makes an app send a status or a header of that text.
const times = (count, request) => Array(count).fill(request);
const redirects = (path, ...urls) => urls.map((url) => `${path} | X-Respond: Location=${url}`);
const cookies = (path, ...lines) => lines.map((line) => `${path} | X-Respond: Set-Cookie=${line}`);

const ESCAPES =
  `a%20b a+b a%2Bb %41%7e %C3%A9 %c3%a9 a%25b a%2541 a%3Fb a%23b a;b=c a%3Bb a%3D%26b a:@!$&'()*,= %3A%40%21%24%27%28%2A%2C
  a[b] a%5Bb%5D a%7Cb%22%3C%5E%60%7B x? x?a=%2f&b=%41+c x?a=[|]`.split(/\s+/);

export const CASES = {
  'prefixes and slashes': {
    directives: `
      ProxyPass /both/ @A@/x/
      ProxyPass /none @A@/x
      ProxyPass /left/ @A@/x
      ProxyPass /right @A@/x/
      ProxyPass /bare @A@
      ProxyPass /two//slashes/ @A@/x/
      ProxyPass "/a b/" "@A@/c d/"
      ProxyPass /escaped/ @A@/c%20d/`,
    requests:
      `/both /both/ /both/a /none /none/ /none/a /nonex /none;a /left/ /left/a /right /right/a /bare /bare/a /bare?q
      /BOTH/a //both//a//b /both/a/../b /both/./a /two/slashes/a /a%20b/e /escaped/e /%62oth/a`.split(/\s+/),
  },
  order: {
    directives: `
      ProxyPass /a/static !
      ProxyPassMatch \\.txt$ !
      ProxyPass /a @A@/first
      ProxyPass /a/b @B@/second
      <Location /a/c>
        ProxyPass @B@/location
      </Location>
      <Location /a/c/d>
        ProxyPass !
      </Location>
      <Location /e/f>
        ProxyPass @B@/early
      </Location>
      <Location /e>
        ProxyPass @C@/late
      </Location>
      <Location /g/*/h>
        ProxyPass @C@/wild
      </Location>
      <LocationMatch ^/m/(\\d+)/(.*)$>
        ProxyPassMatch @B@/$2/$1
      </LocationMatch>
      <LocationMatch ^/n>
        ProxyPass @B@/n
      </LocationMatch>
      SetEnvIf X-Test skip no-proxy`,
    requests: [
      ...'/a/static/x /a/page.txt /a/b /a/c/x /a/c/page.txt /a/c/d/x /e/f/x /g/1/h /m/12/x /n/x'.split(' '),
      '/a/x | X-Test: skip',
      '/e/x | X-Test: skip',
    ],
  },
  patterns: {
    directives: `
      ProxyPassMatch ^/whole/.*\\.gif$ @A@/base
      ProxyPassMatch ^/group/(.*)$ @A@/$1
      ProxyPassMatch ^/host(/.*)$ @A@$1
      ProxyPass ~ ^/tilde/(.*) @A@/t/$1
      ProxyPassMatch ^/zero/.* @A@/z$0
      ProxyPassMatch ^/query/(.*) @A@/q?name=$1
      ProxyPass /fixed @A@/q?name=1`,
    requests:
      `/whole/a.gif /group/a%20b%3Fc?d /group/ /host/a /tilde/a /zero/a /query/a /query/a?b /fixed /fixed?b`.split(' '),
  },
  escapes: {
    directives: `
      ProxyPass /usual/ @A@/
      ProxyPass /raw/ @A@/ nocanon
      ProxyPassMatch ^/match/(.*) @A@/$1 nocanon
      ProxyPass /noquery/ @A@/ nocanon noquery
      RewriteEngine On
      RewriteRule ^/rule/(.*) @A@/$1 [P]
      RewriteRule ^/plain/(.*) @A@/$1 [P,NE]`,
    requests: ['usual', 'raw', 'match', 'noquery', 'rule']
      .flatMap((way) => [...ESCAPES, 'a%2Fb', 'men%FA'].map((end) => `/${way}/${end}`))
      .concat('/plain/a%20b', '/plain/a+b%3B%5B?c'),
  },
  ...Object.fromEntries(
    ['On', 'NoDecode'].map((mode) => [
      `AllowEncodedSlashes ${mode}`,
      {
        directives: `
          AllowEncodedSlashes ${mode}
          ProxyPass /usual/ @A@/
          ProxyPass /raw/ @A@/ nocanon
          RewriteEngine On
          RewriteRule ^/rule/(.*) @A@/$1 [P]
          RewriteRule ^/plain/(.*) @A@/$1 [P,NE]`,
        requests: ['usual', 'raw', 'rule', 'plain'].flatMap((way) =>
          ['a%2Fb', 'a%2fb%20c', 'a%2F%2Fb'].map((end) => `/${way}/${end}`),
        ),
      },
    ]),
  ),
  'rewrite rules': {
    directives: `
      RewriteEngine On
      RewriteRule ^/own/(.*) @A@/x?name=$1 [P]
      RewriteRule ^/added/(.*) @A@/x?name=$1 [P,QSA]
      RewriteRule ^/dropped/ @A@/x? [P]
      RewriteRule ^/balanced/(.*) balancer://pool/$1 [P]
      RewriteRule ^/through/(.*) /app/$1 [PT]
      RewriteRule ^/bare @B@ [P]
      RewriteCond %{HTTP:X-Test} ^b$
      RewriteRule ^/app/(.*) @B@/$1 [P,L]
      ProxyPass /app/ @A@/
      <Proxy balancer://pool>
        BalancerMember @C@/base
      </Proxy>`,
    requests: [
      ...'/own/a?b /added/a?b /dropped/a?b /balanced/a?b /through/a?b /bare /app/a'.split(' '),
      '/app/a | X-Test: b',
    ],
  },
  sockets: {
    directives: `
      ProxyPass /socket/ unix:@SOCKET@|@B@/x/
      <Proxy "unix:@SOCKET@|@C@">
        ProxySet timeout=9
      </Proxy>
      RewriteEngine On
      RewriteRule ^/declared/(.*) @C@/$1 [P]
      RewriteRule ^/rule/(.*) unix:@SOCKET@|@A@/$1 [P]`,
    requests: ['/socket/a?b', '/declared/a', '/rule/a'],
  },
  upgrades: {
    directives: `
      ProxyPass /none/ @A@/none/
      ProxyPass /ws/ @WS@/ws/
      ProxyPass /named/ @B@/named/ upgrade=websocket
      ProxyPass /any/ @C@/any/ upgrade=ANY`,
    requests: ['none', 'ws', 'named', 'any'].flatMap((path) => [
      `/${path}/`,
      ...['WebSocket', 'chat'].map((protocol) => `/${path}/ | Connection: Upgrade | Upgrade: ${protocol}`),
    ]),
  },
  ...Object.fromEntries(
    [
      '',
      'SSLProxyVerify require\nSSLProxyCACertificateFile @AUTHORITY@',
      'SSLProxyVerify require\nSSLProxyCACertificateFile @STRANGER@',
      'SSLProxyVerify optional\nSSLProxyCACertificateFile @STRANGER@',
      'SSLProxyVerify require\nSSLProxyCACertificateFile @AUTHORITY@\nSSLProxyCheckPeerName Off',
      'SSLProxyCheckPeerCN Off',
      'SSLProxyCheckPeerName Off\nSSLProxyCheckPeerCN On',
      'SSLProxyCheckPeerName On\nSSLProxyCheckPeerCN Off',
      'SSLProxyCheckPeerExpire Off\nSSLProxyMachineCertificateFile @CLIENT@',
    ].map((lines) => [
      `certificates ${lines.replaceAll('\n', ', ')}`,
      {
        directives: `SSLProxyEngine On\n${lines}
          ${['GOOD', 'EXPIRED', 'MISNAMED', 'MUTUAL'].map((name) => `ProxyPass /${name} @${name}@`).join('\n')}`,
        // The second of each would resume the TLS session.
        requests: ['/GOOD', '/EXPIRED', '/MISNAMED', '/MUTUAL'].flatMap((path) =>
          times(2, `${path} | X-Respond: Connection=close`),
        ),
      },
    ]),
  ),
  'request headers': {
    directives: `
      ProxyPass / @A@/
      ProxyVia On
      <Location /kept>
        ProxyPreserveHost On
      </Location>
      <Location /quiet>
        ProxyAddHeaders Off
      </Location>
      <Proxy @A@/by-proxy>
        ProxyPreserveHost On
        RequestHeader set X-Test proxy
      </Proxy>`,
    requests: ['/a', '/kept/a', '/quiet/a', '/by-proxy/a'],
  },
  'Proxy sections': {
    directives: `
      ProxyPass /a/ @A@/
      ProxyPass /b/ @B@/
      ProxyPass /s/ unix:@SOCKET@|@DOWN@/
      ProxyPass /p/ balancer://pool/
      <Proxy *>
        Require all denied
      </Proxy>
      <Proxy @A@/open>
        Require all granted
      </Proxy>
      <Proxy @A@/w*d>
        Require all granted
      </Proxy>
      <ProxyMatch "^@B@/.*\\.css$">
        Require all granted
      </ProxyMatch>
      <ProxyMatch "^proxy:@B@/.*\\.js$">
        Require all granted
      </ProxyMatch>
      <Proxy @DOWN@/open>
        Require all granted
      </Proxy>
      <Proxy balancer://pool>
        BalancerMember @C@
        Require all granted
      </Proxy>
      <Location /b/location>
        Require all granted
      </Location>`,
    requests:
      '/a/x /a/open /a/opened /a/open/x /a/wi/ld /a/wild/x /b/x.css /b/x.js /b/x /b/location /s/open /s/x /p/x'.split(
        ' ',
      ),
  },
  'reverse mappings': {
    directives: `
      ProxyPass /plain/ @A@/
      ProxyPass /app/ @A@/inner/
      ProxyPass /pool/ balancer://pool/sub/
      ProxyPassReverse /app/ @A@/inner/
      ProxyPassReverse /later/ @A@/inner/deep/
      ProxyPassReverse /any/ /anywhere/
      ProxyPassReverse https://other.example/ http://moved.example/
      ProxyPassReverse /pool/ balancer://pool/sub/
      ProxyPassReverse / balancer://whole/
      ProxyPassReverseCookiePath /inner /app
      ProxyPassReverseCookieDomain app.internal example.edu
      <Proxy balancer://pool>
        BalancerMember @B@
      </Proxy>
      <Proxy balancer://whole>
        BalancerMember http://whole.example:81
      </Proxy>
      <Location /here/>
        ProxyPass @C@/
        ProxyPassReverse @C@/
        ProxyPassReverse @A@/inner/
        ProxyPassReverseCookiePath / /here/
      </Location>`,
    requests: [
      ...redirects('/app/', '@A@/inner/a?b', '@A@/INNER/a', '@A@/inner/deep/a', '@A@/other', '/inner/a', '@C@/a'),
      ...redirects('/app/', '/anywhere/a', 'http://any.example/anywhere/a', 'http://moved.example/a'),
      ...redirects('/pool/', '@B@/sub/a', '@B@/other', 'http://whole.example:81/a'),
      ...redirects('/here/', '@C@/a', '@A@/inner/a'),
      '/app/ | X-Respond: Content-Location=@A@/inner/a',
      ...cookies(
        '/app/',
        'a=1; Path=/inner',
        'a=1; path=/inner/deep; Secure',
        'a=1; Path=/',
        'a=1',
        'a=1; Domain=APP.internal; Path=/inner',
        'a=1; Domain=127.0.0.1',
      ),
      ...cookies('/here/', 'a=1; Path=/', 'a=1; Path=/inner'),
    ],
  },
  balancers: {
    directives: `
      <Proxy balancer://weighted>
        BalancerMember @A@ loadfactor=3
        BalancerMember @B@/base
        BalancerMember @C@ status=+H
      </Proxy>
      <Proxy "balancer://Standby/">
        BalancerMember @DOWN@
        BalancerMember @A@ status=D
        BalancerMember @B@ lbset=1
        BalancerMember @C@ status=+H
      </Proxy>
      BalancerMember balancer://outside @A@
      BalancerMember balancer://outside @B@ status=+R
      ProxyPass /weighted/ balancer://weighted/x/
      ProxyPass /standby balancer://standby
      ProxyPass /outside balancer://outside/ lbmethod=byrequests`,
    requests: [...times(8, '/weighted/a'), ...times(3, '/standby/a'), ...times(2, '/outside/a')],
  },
  'a member with a path': {
    directives: `
      <Proxy balancer://pool/>
        BalancerMember @A@/base
      </Proxy>
      ProxyPass /a/ balancer://pool/
      ProxyPass /b balancer://pool
      ProxyPass /c/ balancer://pool
      ProxyPassReverse /a/ balancer://pool/`,
    requests: ['/a/', '/a/x', '/b', '/b/', '/b/x', '/c/', ...redirects('/a/', '@A@/base/x')],
  },
  'rules in sections': {
    directives: `
      ProxyPass /app/ @A@/
      <Location /location>
        RewriteEngine On
        RewriteRule /location/(.*) @B@/$1 [P]
      </Location>
      <Location /app/socket>
        RewriteEngine On
        RewriteCond %{HTTP:X-Test} ^b$
        RewriteRule .* @B@%{REQUEST_URI} [P]
      </Location>
      <Proxy @A@/old>
        RewriteEngine On
        RewriteRule .* - [G]
      </Proxy>
      <Directory @ROOT@>
        RewriteEngine On
        RewriteCond %{REQUEST_FILENAME} !-f
        RewriteRule ^(.*)$ @C@/$1 [P]
      </Directory>`,
    requests: [
      '/location/a/b?c',
      '/app/socket/a',
      '/app/socket/a | X-Test: b',
      '/app/old',
      '/page.txt',
      '/one',
      '/one/two?a',
    ],
  },
  'sticky sessions': {
    directives: `
      <Proxy balancer://cluster>
        BalancerMember @A@ route=a
        BalancerMember @B@ route=b
        BalancerMember @C@ route=c status=+N
        BalancerMember @DOWN@ route=down
        ProxySet stickysession=JSESSIONID|jsessionid scolonpathdelim=On
      </Proxy>
      <Proxy balancer://strict>
        BalancerMember @A@ route=a
        BalancerMember @DOWN@ route=down
      </Proxy>
      ProxyPass /cluster/ balancer://cluster/
      ProxyPass /strict/ balancer://strict/ stickysession=ID nofailover=On`,
    requests: [
      ...['b', 'b', 'a', 'a', 'c', 'c'].map((route) => `/cluster/x | Cookie: z=1; JSESSIONID=12.${route}`),
      ...times(2, '/cluster/x;jsessionid=12.b;c=d | Cookie: JSESSIONID=12.a'),
      ...times(2, '/cluster/x?jsessionid=12.b&c'),
      '/strict/x | Cookie: ID=1.down',
      '/strict/x | Cookie: ID=1.down',
      '/strict/x | Cookie: ID=1.unknown',
    ],
  },
  'a cookie of the balancer’s own': {
    directives: `
      Header add Set-Cookie "ROUTEID=.%{BALANCER_WORKER_ROUTE}e; path=/" env=BALANCER_ROUTE_CHANGED
      <Proxy balancer://cluster>
        BalancerMember @A@ route=1
        BalancerMember @B@ route=2
        ProxySet stickysession=ROUTEID
      </Proxy>
      ProxyPass / balancer://cluster/`,
    requests: ['/x', '/x', ...times(2, '/x | Cookie: ROUTEID=.2'), '/x | Cookie: ROUTEID=.9'],
  },
  errors: {
    directives: `
      ErrorDocument 404 /page.txt
      ErrorDocument 500 "app text"
      ErrorDocument 503 /page.txt
      ProxyPass /app/ @A@/
      ProxyPass /down/ @DOWN@/
      <Location /app/all>
        ProxyErrorOverride On
      </Location>
      <Location /app/some>
        ProxyErrorOverride On 404 410
      </Location>
`,
    requests: [
      '/down/a',
      ...['none', 'all', 'some'].flatMap((path) =>
        [404, 410, 500, 304].map((status) => `/app/${path} | X-Respond: status=${status}`),
      ),
    ],
  },
};
