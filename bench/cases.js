import { memoryOverTime, startUp, webSockets } from './resources.js';
import { compareLogins, compareRequests } from './rounds.js';

const PROXY = { proxy: true };
const HTACCESS = { folders: 1 };

const OAUTH2_PROXY = { server: 'oauth2-proxy', needs: 'oauth2-proxy', against: ['Apache'] };

const threeServers = (work, ...peers) =>
  compareRequests([
    { ...work, server: 'casgate', against: ['Apache', 'nginx', ...peers.map(({ server }) => server)] },
    { ...work, server: 'Apache' },
    { ...work, server: 'nginx' },
    ...peers.map((peer) => ({ ...work, ...peer })),
  ]);

/** The small case runs in the same rounds. */
const growth = (small, change) =>
  compareRequests([
    { ...small, ...change, server: 'casgate', label: 'grown', against: ['small'] },
    { ...small, server: 'casgate', label: 'small' },
  ]);

const asDirectives = (work) =>
  compareRequests([
    { ...work, server: 'casgate', directives: true, label: 'directives', against: ['YAML', 'Apache'] },
    { ...work, server: 'casgate', label: 'YAML' },
    { ...work, server: 'Apache' },
  ]);

const withAndWithoutLog = (server) => [
  { ...PROXY, server, accessLog: true, label: `${server}, logging`, against: [server] },
  { ...PROXY, server },
];

/** Each is `[set, title, run]`. A case is chosen by its name or by its set's. */
export const CASES = {
  'proxy-1k': ['main', 'Proxy, 1 KiB', threeServers(PROXY, OAUTH2_PROXY)],
  'proxy-100k': ['main', 'Proxy, 100 KiB', threeServers({ ...PROXY, kib: 100 })],
  'proxy-tls': ['main', 'Proxy, 1 KiB, over TLS', threeServers({ ...PROXY, tls: true })],
  'proxy-h2': ['main', 'Proxy, 1 KiB, over HTTP/2', threeServers({ ...PROXY, http2: true })],
  static: ['main', 'Static file, 1 KiB', threeServers({})],
  'static-5m': ['main', 'Static file, 5 MB', threeServers({ kib: Math.round(5e6 / 1024), large: true })],
  htaccess: ['main', 'Static file, 1 KiB, under three levels of .htaccess', threeServers(HTACCESS)],
  php: ['main', 'PHP page, 1 KiB', threeServers({ php: true })],

  'directives-proxy': ['directives', 'Proxy, 1 KiB, the site as directives', asDirectives(PROXY)],
  'directives-static': ['directives', 'Static file, 1 KiB, the site as directives', asDirectives({})],

  sessions: ['growth', 'Proxy, 100,000 sessions, 5,000 in use', growth(PROXY, { sessions: 100_000, inUse: 5000 })],
  rules: ['growth', 'Proxy, 1,000 rules', growth(PROXY, { rules: 1000 })],
  sites: ['growth', 'Proxy, 200 sites', growth(PROXY, { sites: 200, sessions: 200 })],
  groups: ['growth', 'Proxy, each person in 2,000 groups', growth(PROXY, { groups: 2000 })],
  folders: ['growth', 'Static files in 10,000 folders with .htaccess', growth(HTACCESS, { folders: 10_000 })],
  redis: ['growth', 'Proxy, the Redis store', growth(PROXY, { redis: true })],

  attributes: [
    'other',
    "Proxy, 1 KiB, with Apache given casgate's attributes and group rule",
    compareRequests([
      { ...PROXY, server: 'casgate', against: ['Apache'] },
      { ...PROXY, server: 'Apache', attributes: true },
    ]),
  ],
  'access-log': [
    'other',
    'Proxy, 1 KiB, with access logs',
    compareRequests(['casgate', 'Apache', 'nginx'].flatMap(withAndWithoutLog)),
  ],
  logins: [
    'other',
    'Logins, from the first redirect to the page',
    compareLogins([{ server: 'casgate', against: ['Apache'] }, { server: 'Apache' }]),
  ],
  websockets: ['other', '5,000 open WebSockets', webSockets],
  'start-up': ['other', 'Start-up', startUp],

  memory: ['long', 'Memory under steady load, 5,000 sessions', memoryOverTime],
};
