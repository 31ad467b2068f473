/** A folder of src/ may import only from the folders after it. */
const LAYERS = [
  'cli',
  'demo',
  'server',
  'endpoints',
  'gateway',
  'login',
  'backend',
  'session',
  'access',
  'apache',
  'identity',
  'store',
  'cas-server',
  'config',
  'pages',
  'http',
  'telemetry',
  'text',
];

const inFolders = (folders) => `^src/(${folders.join('|')})/`;
const forbid = (name, from, to) => ({ name, severity: 'error', from, to });

export default {
  forbidden: [
    forbid('no-cycle', {}, { circular: true }),
    forbid('folder-is-a-layer', { pathNot: inFolders(LAYERS) }, {}),
    ...LAYERS.slice(1).map((folder, index) =>
      forbid('imports-point-one-way', { path: inFolders([folder]) }, { path: inFolders(LAYERS.slice(0, index + 1)) }),
    ),
    forbid(
      'cas-server-stands-apart',
      { pathNot: inFolders(['cli', 'demo', 'cas-server']) },
      { path: '^src/cas-server/' },
    ),
    forbid('importer-stands-apart', { pathNot: '^src/(cli|apache/import)/' }, { path: '^src/apache/import/' }),
    forbid('transports-know-no-proxy', { path: '^src/backend/transports/' }, { path: '^src/backend/proxy/' }),
  ],
  // Type imports count too.
  options: { tsPreCompilationDeps: true, includeOnly: '^src/' },
};
