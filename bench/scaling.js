// Times each parser on an input and on one ten times its size. A ratio near 10 is linear, and one near 100 quadratic.
// Awkward shapes end at the `limit`: the input's own, or less where a cap on tags or words would come first.
// `node bench/scaling.js yaml` runs the cases with that word in their name.
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { once } from 'node:events';
import { parseFile } from '../dist/apache/parse.js';
import { parseSettings } from '../dist/config/load.js';
import { Columns } from '../dist/identity/accounts/import/columns.js';
import { readRows } from '../dist/identity/accounts/import/read-file.js';
import { ticketsToEnd } from '../dist/login/cas/logout-message.js';
import { parseServiceReply } from '../dist/login/cas/reply.js';
import { cookieValues, withoutOwnCookies } from '../dist/http/cookies.js';
import { queryValues, withoutParameter } from '../dist/http/query.js';
import { readTarget } from '../dist/http/target.js';

const [KIB, MIB] = [2 ** 10, 2 ** 20];
const TIME_CAP = 60_000;
const SUSPECT_RATIO = 30;

/** About `size` characters of a piece, in which each § is a running number. */
function fill(piece, size) {
  if (!piece.includes('§')) return piece.repeat(size / piece.length);
  let text = '';
  for (let n = 0; text.length + piece.length < size; n++) text += piece.replaceAll('§', n);
  return text;
}

const success = (inner) =>
  `<serviceResponse><authenticationSuccess><user>a</user>${inner}</authenticationSuccess></serviceResponse>`;
const config = (rest) =>
  `cas: { url: https://cas.localhost }\nsites:\n- url: https://wiki.localhost\n  root: www\n${rest}`;

const XML_SHAPES = [
  ...[
    ' ',
    '"',
    '<',
    '&',
    '&#',
    '%',
    ';',
    '<!--',
    '<![CDATA[',
    '<?a ',
    '<a/>',
    '<a§>b</a§>',
    '<a>',
    'a<!---->',
    '<![CDATA[a]]>',
  ].map((piece) => `«${piece}»`),
  ...[
    '<a« »/>',
    '<a« »b/>',
    '<a b="1"« »/>',
    '<a« b§="1"»/>',
    '<a b="« »"/>',
    '<a «b»/>',
    '<a «=»/>',
    '<a «""»/>',
    '<a></a« »>',
  ],
];

// In a shape, the part in «» is repeated to reach the size. `usual` is a shape and its usual size.
const PARSERS = {
  url: {
    limit: 16 * KIB,
    usual: ['«/page§»?a=1', 100],
    shapes: ['«/»', '«/a»!', '/«a»!', '«/a/..»', '/«%41»', '/«%»', '/«;»', '/.«%20»a', '/?«&»', '/?«ticket=%&»'],
    parse: (text) => {
      const { search } = readTarget(text);
      return [queryValues(search, 'ticket'), withoutParameter(search, 'ticket', () => true)];
    },
  },
  cookies: {
    limit: 32 * KIB,
    usual: ['«name§=value; »', 500],
    shapes: ['«;»', 'a;« »b', '«=»', '«"»', '«casgate_session=a;»'],
    parse: (text) => [cookieValues(text, 'casgate_session'), withoutOwnCookies(text)],
  },
  logout: {
    limit: 16 * KIB,
    usual: ['<LogoutRequest>«<SessionIndex>ST-§</SessionIndex>»</LogoutRequest>', 300],
    shapes: [
      '«%»',
      '«+»',
      '«&»',
      '«%20»',
      '«e»',
      '<«a»',
      ...XML_SHAPES.map((shape) => `<LogoutRequest>${shape}</LogoutRequest>`),
    ],
    parse: ticketsToEnd,
  },
  'cas reply': {
    limit: 128 * KIB,
    usual: [success('<attributes>«<memberOf>cn=group§,dc=edu</memberOf>»</attributes>'), 2 * KIB],
    shapes: [
      ...[...XML_SHAPES, `«${'<a>'.repeat(28)}b${'</a>'.repeat(28)}»`, '«<a>--- [a, b]</a>»'].map(success),
      ...['"«\\"»"', '[«1,»1]', '{«"a§":1,»"b":1}', '«[»'].map(
        (value) => `{"serviceResponse":{"authenticationSuccess":{"attributes":${value}}}}`,
      ),
    ],
    parse: parseServiceReply,
  },
  yaml: {
    limit: 512 * KIB,
    usual: [config('  rules:\n«  - { path: /a§/**, allow: { users: [a, b] } }\n»'), 2 * KIB],
    shapes: [
      ...['  # « »', '  fallback: "«\\"»"', '  fallback: a« »b', '  fallback: «${»', '  index: [«a,»]', '  index: «[»'],
      ...[
        '  groups:\n    members:\n«      group§: [a]\n»',
        '«  unknown§: a\n»',
        '  index: [&a a, «*a,»]',
        '  index: [«&a§ a, *a§, »]',
      ],
      '«- { url: https://a§.localhost, root: www }\n»',
    ].map(config),
    parse: (text) => parseSettings(text, 'casgate.yaml', {}),
  },
  htaccess: {
    limit: 256 * KIB,
    usual: ['«RewriteRule ^a§/(.*)$ /b/$1 [L]\n»', KIB],
    shapes: [
      '«\n»',
      '«\\\n»',
      '«Require user a§\n»',
      '«Allow from 10.0.0.1\n»',
      '«<Files a§>\n</Files>\n»',
      '«Header set A§ b\n»',
      '«AddType a/b .a§\n»',
      '«SetEnvIf A b c§\n»',
      '«RewriteCond a b\n»',
      '«<If "true">\n</If>\n»',
    ],
    parse: parseHtaccess,
  },
  'htaccess line': {
    limit: 8190,
    usual: ['Require user «name§ »', 80],
    shapes: [
      'Require user a« »b',
      'Require user «"»',
      'Require user "«\\»',
      '«<»',
      'RewriteRule a «%{»',
      'RewriteRule a «&»',
      'RewriteRule «[» b',
      'RewriteRule «a|» b',
      'RewriteRule a b [«L,»L]',
      'Header set A "«%»"',
      'Header set A "«;»"',
      'Require expr «true && »true',
      'Require expr «!»true',
      'SetEnvIf «a» b c',
    ],
    parse: parseHtaccess,
  },
  import: {
    limit: MIB,
    usual: ['username,email,groups\n«u§,u§@example.edu,"a,b"\n»', 50 * KIB],
    shapes: [
      ...['a,« »b', 'a,"«""»"', '«,»', '«;»', '«\n»', 'a,"«b,»"', 'a,"b« »c"'].map((row) => `username,groups\n${row}`),
      '[«{"username":"u§"},»{}]',
      '[« »a',
      '«[»',
      '[{«"a§":1,»"b":1}]',
    ],
    parse: async (text) => {
      for await (const row of readRows(Buffer.from(text), new Columns([], []))) row.read();
    },
  },
};

function parseHtaccess(text) {
  const { error } = parseFile(
    text,
    { root: '/www', urlPrefix: '', dialect: 'apache', remap: {}, readable: [], headers: [], defines: [] },
    {},
  );
  if (error) throw new Error(error.text);
}

/** Processor time, which other work on the machine disturbs less than it does the clock. */
function spent() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** Milliseconds a run, in the best of some batches, and the refusal if there was one. */
async function time({ parser, shape, size, budget }) {
  const text = shape.replace(/«(.*)»/s, (_, piece) => fill(piece, size));
  let [best, refusal] = [Infinity, ''];
  for (const until = spent() + budget; spent() < until;) {
    const start = spent();
    let runs = 0;
    for (; spent() < start + 30; runs++) {
      try {
        await PARSERS[parser].parse(text);
      } catch (error) {
        refusal = error.message.split('\n', 1)[0].slice(0, 60);
      }
    }
    best = Math.min(best, (spent() - start) / runs);
  }
  return { ms: best, refusal };
}

let worker;

/** In a thread, so that a runaway parser can be stopped. */
async function timeUnderCap(job) {
  worker ??= new Worker(import.meta.filename, { resourceLimits: { maxOldGenerationSizeMb: 2048 } });
  worker.postMessage(job);
  try {
    return (await once(worker, 'message', { signal: AbortSignal.timeout(TIME_CAP) }))[0];
  } catch (error) {
    await worker.terminate();
    worker = undefined;
    return { ms: Infinity, refusal: error.name === 'AbortError' ? `stopped after ${TIME_CAP} ms` : error.message };
  }
}

async function report(word = '') {
  const row = (cells, rest) => console.log(`${cells.map((cell) => String(cell).padStart(10)).join('')}  ${rest}`);
  row(['bytes', 'ms', 'ms at 10x', 'ratio', ''], 'input');
  for (const [parser, { limit, usual, shapes }] of Object.entries(PARSERS)) {
    for (const [shape, size] of [usual, ...shapes.map((shape) => [shape, Math.floor((limit - 200) / 10)])]) {
      const isUsual = shape === usual[0];
      // The usual shape runs first, and longer, so that the compiler has settled.
      const budget = isUsual ? 1500 : 100;
      const name = `${parser}${isUsual ? ' usual' : ''} ${JSON.stringify(shape.match(/.{0,14}«.{0,30}/s)[0])}`;
      if (!name.includes(word)) continue;
      const small = await timeUnderCap({ parser, shape, size, budget });
      const large = small.ms === Infinity ? small : await timeUnderCap({ parser, shape, size: 10 * size, budget });
      const ratio = large.ms / small.ms;
      const cells = [
        size,
        small.ms.toFixed(3),
        large.ms.toFixed(3),
        ratio.toFixed(1),
        ratio < SUSPECT_RATIO ? '' : 'SUSPECT',
      ];
      row(cells, `${name}${large.refusal && ` (${large.refusal})`}`);
    }
  }
  await worker?.terminate();
}

if (isMainThread) await report(process.argv[2]);
else parentPort.on('message', async (job) => parentPort.postMessage(await time(job)));
