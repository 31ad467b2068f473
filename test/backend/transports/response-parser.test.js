// Fuzzes the response parser against Node's own. `FUZZ_SECONDS` makes the search long.
import { request } from 'node:http';
import { Duplex } from 'node:stream';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import t from 'tap';
import { MalformedResponse } from '../../../dist/backend/transports/http1/malformed-response.js';
import { ResponseParser } from '../../../dist/backend/transports/http1/response-parser.js';
import { withoutHeaders } from '../../../dist/http/raw-headers.js';
import { PROPERTY } from '../../support/property.js';

/** What casgate makes of these pieces followed by an orderly close. `fault` is absent if the response is whole. */
function parse(pieces, method) {
  const result = { interim: [], body: '' };
  const listener = {
    onInterim: ({ status }) => result.interim.push(status),
    onHead: (head) => Object.assign(result, head),
    onData: (chunk) => (result.body += chunk.toString('latin1')),
  };
  const parser = new ResponseParser(listener, method === 'HEAD');
  let used = 0;
  try {
    for (const piece of pieces) used += parser.parse(piece);
  } catch (error) {
    if (!(error instanceof MalformedResponse)) throw error;
    return { fault: error.message };
  }
  return parser.isDone || parser.endsAtClose ? { ...result, used, trailers: parser.trailers ?? [] } : { fault: 'cut' };
}

function parseWithNode(bytes, method) {
  return new Promise((resolve) => {
    const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
    const result = { interim: [], body: '' };
    const sent = request({ method, createConnection: () => socket, headers: { connection: 'keep-alive' } });
    let response;
    sent.on('information', ({ statusCode }) => result.interim.push(statusCode));
    sent.on('response', (incoming) => (response = incoming.on('error', () => {})));
    sent.on('response', () => response.on('data', (chunk) => (result.body += chunk.toString('latin1'))));
    sent.on('error', ({ reason, message }) => (result.fault ??= reason ?? message));
    sent.on('socket', () => setImmediate(() => socket.push(bytes) + socket.push(null)));
    sent.on('close', () =>
      setImmediate(() => {
        if (!response?.complete) return resolve({ fault: result.fault ?? 'cut' });
        const { statusCode: status, statusMessage: reason, rawHeaders: headers, rawTrailers: trailers } = response;
        resolve({ ...result, fault: undefined, status, reason, headers, trailers });
      }),
    );
    sent.end();
  });
}

const LENGTH = /^content-length[ \t]*:/gim;
const CODING = /^transfer-encoding[ \t]*:/im;

/** What casgate accepts and Node may refuse or read otherwise. docs/proxy.md has the same list. */
const TOLERANCES = {
  'a line that ends in LF alone': ({ lines }) => /(?<!\r)\n/.test(lines),
  'a folded header': ({ lines }) => /\n[ \t]/.test(lines),
  'white space before a colon': ({ lines }) => /^[^\s:]+[ \t\v\f\r]+:/m.test(lines),
  'CR, NUL, VT or FF in a value': ({ lines }) => /\r(?!\n)|[\0\v\f]/.test(lines),
  'a status line that is loosely spaced, has a control character, or is of HTTP/1.2 or later': ({ lines }) =>
    lines
      .split('\r\n')
      .some((line) => /^\s*HTTP\/1\.\d\s/.test(line) && !/^HTTP\/1\.[01] \d{3}( [\t -~\x80-\xff]*)?$/.test(line)),
  'a repeated status line': ({ lines }) => /[^\r\n]\r\nHTTP\/1\./.test(lines),
  'a response after an interim one of HTTP/1.0': ({ lines }) => /^HTTP\/1\.0 1\d\d/m.test(lines),
  'one length stated twice': ({ lines }) => lines.match(LENGTH)?.length > 1 || /^content-length:.*,/im.test(lines),
  'a tab beside a length or a coding': ({ lines }) => /^(content-length|transfer-encoding):.*\t/im.test(lines),
  'a length beside a transfer coding': ({ lines }) => lines.match(LENGTH) && CODING.test(lines),
  'empty members and `identity` among the codings': ({ lines }) =>
    /^transfer-encoding:( *$| *,|.*, *(,|$)|.*identity)/im.test(lines),
  'any length or coding where there is no body': ({ lines }, { status, interim }) =>
    ([204, 304].includes(status) || interim.length > 0) && (lines.match(LENGTH) || CODING.test(lines)),
  "white space after a chunk's size, or any text as its extensions": ({ rest }) =>
    /^[\da-f]+([ \t]|;(?!\w+(=\w+)?\r\n))/im.test(rest),
  'a framing field among the trailers': (_, { trailers }) =>
    trailers.some((name) => /^(content-length|transfer-encoding)$/i.test(name)),
};

/** Where the two look for the body's end in different ways. */
const OTHER_FRAMING = {
  'chunked with a tab, a fold or an empty member after it, which Node reads until the close': (text) =>
    /chunked *(\t|,|\r\n[ \t])/i.test(text) || /chunked[^]*transfer-encoding:[ ,]*\r/i.test(text),
};

/** What casgate refuses and Node may accept. */
const REFUSALS = {
  'another protocol than HTTP/1.x, or a status below 100': (text, fault) =>
    /status line/.test(fault) && /(^|\n)[\r\n]*(HTTP\/[02]|RTSP|ICE|HTTP\/1\.\d 0|\r(?!\n))/.test(text),
  'a coding that cannot be removed, or chunked twice': (_, fault) => /Transfer-Encoding is not/.test(fault),
  'a length of over 15 digits': (text, fault) => /15 digits/.test(fault) && /\d{16}/.test(text),
  'a status line or a head that ends in CR alone': (text) => /\r(?!\n)/.test(text),
};

const WORDS = [
  '\r',
  '\n',
  '\r\n',
  ' ',
  '\t',
  ':',
  ',',
  ';',
  '\0',
  '\x0b',
  '\x7f',
  '\xff',
  '0',
  '5',
  'a',
  'x',
  '-',
  '+',
  '"',
  '=',
];
const HEADERS = [
  'Server: old',
  'X-Empty:',
  'Set-Cookie: a=1',
  'X-Text: caf\xe9\xa0',
  'Connection: close',
  'Connection: keep-alive',
];
const FRAMING = ['Content-Length: 5', 'Content-Length: 0', 'Transfer-Encoding: chunked', 'Transfer-Encoding: identity'];

const data = fc.constantFrom(
  'hello',
  'x',
  '0\r\n\r\n',
  'HTTP/1.1 200 OK\r\n\r\n',
  'longer than the window of a chunk line',
);
const fields = fc
  .array(fc.constantFrom(...HEADERS), { maxLength: 3 })
  .map((list) => list.map((line) => `${line}\r\n`).join(''));
const chunk = fc
  .tuple(data, fc.constantFrom('', '', ';a=b'))
  .map(([text, more]) => `${text.length.toString(16)}${more}\r\n${text}\r\n`);
const body = fc.oneof(
  data.map((text) => `Content-Length: ${text.length}\r\n\r\n${text}`),
  data.map((text) => `\r\n${text}`),
  fc
    .tuple(fc.constantFrom('chunked', 'Chunked', 'gzip, chunked'), fc.array(chunk, { maxLength: 3 }), fields)
    .map(([coding, chunks, trailers]) => `Transfer-Encoding: ${coding}\r\n\r\n${chunks.join('')}0\r\n${trailers}\r\n`),
);
const sound = fc
  .tuple(
    fc.constantFrom('', '', '', 'HTTP/1.1 100 Continue\r\n\r\n', 'HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n'),
    fc.constantFrom('HTTP/1.1 200 OK', 'HTTP/1.0 200 OK', 'HTTP/1.1 404 Not Here', 'HTTP/1.1 204 None', 'HTTP/1.1 304'),
    fields,
    body,
  )
  .map(([interim, statusLine, headers, rest]) => `${interim}${statusLine}\r\n${headers}${rest}`);

const place = fc.noBias(fc.nat());
const slip = fc.oneof(
  fc.tuple(place, fc.nat(2), fc.constantFrom('', ...WORDS)).map(([at, length, word]) => (text) => {
    const start = at % (text.length + 1);
    return text.slice(0, start) + word + text.slice(start + length);
  }),
  // At the start of a line, where a slip is the most likely to change the framing.
  fc
    .tuple(place, fc.constantFrom(...[...FRAMING, 'HTTP/1.1 200 OK', ' more'].map((line) => `${line}\r\n`), ...WORDS))
    .map(([at, word]) => (text) => {
      const lines = text.split(/(?<=\n)/);
      return lines.toSpliced(at % lines.length, 0, word).join('');
    }),
  place.map((at) => (text) => text.slice(0, at % (text.length + 1))),
);
const wire = fc
  .tuple(sound, fc.array(slip, { maxLength: 3 }))
  .map(([text, slips]) => slips.reduce((all, apply) => apply(all), text));
const method = fc.constantFrom('GET', 'GET', 'GET', 'HEAD');

/** Node leaves some white space on, and casgate writes the length anew. */
const comparable = ({ interim, status, reason, headers, body, trailers }) => ({
  interim,
  status,
  reason: reason.replace(/^[ \t]+|[ \t]+$/g, ''),
  headers: withoutHeaders(headers, ['content-length']),
  body,
  trailers,
});

/** The name of the listed difference, `agreed`, or nothing. */
function explain(text, ours, nodes) {
  const listed = (table, ...inputs) => Object.keys(table).find((name) => table[name](...inputs));
  if (ours.fault) return nodes.fault ? 'both refuse' : listed({ ...REFUSALS, ...OTHER_FRAMING }, text, ours.fault);
  if (ours.status === 101) return 'a 101, which Node hands over elsewhere';
  if (!nodes.fault && isDeepStrictEqual(comparable(ours), comparable(nodes))) return 'both accept';
  // Where both accept, only a tolerance about the codings may lead to another body.
  const hasOtherBody = !nodes.fault && (ours.status !== nodes.status || ours.body !== nodes.body);
  if (hasOtherBody) return listed(OTHER_FRAMING, text);
  const own = text.slice(0, ours.used);
  const isChunked = ours.bodyLength === 'chunked';
  const head = own.slice(0, own.length - (isChunked ? 0 : ours.body.length));
  return listed(TOLERANCES, { lines: head, rest: isChunked ? own : '' }, ours);
}

t.test('the result is the same wherever the input is split', async (t) => {
  const property = fc.property(wire, method, (text, method) => {
    const bytes = Buffer.from(text, 'latin1');
    const read = (pieces) => {
      const result = parse(pieces, method);
      return result.fault ? 'refused' : JSON.stringify(result);
    };
    const whole = read([bytes]);
    const splits = Array.from(bytes, (_, at) => [bytes.subarray(0, at), bytes.subarray(at)]);
    return [...splits, Array.from(bytes, (byte) => Buffer.of(byte))].every((pieces) => read(pieces) === whole);
  });
  t.doesNotThrow(() => fc.assert(property, { ...PROPERTY, numRuns: PROPERTY.numRuns / 2 }));
});

t.test("every difference from Node's parser is a listed one", async (t) => {
  const counts = {};
  const property = fc.asyncProperty(wire, method, async (text, method) => {
    const bytes = Buffer.from(text, 'latin1');
    const ours = parse([bytes], method);
    // Node would take what follows the response for another.
    const nodes = await parseWithNode(bytes.subarray(0, ours.used), method);
    const verdict = explain(text, ours, nodes);
    if (!verdict) throw new Error(JSON.stringify({ text, ours, nodes }));
    counts[verdict] = (counts[verdict] ?? 0) + 1;
  });
  await t.resolves(fc.assert(property, PROPERTY));
  t.ok(counts['both accept'] > 100 && counts['both refuse'] > 100, JSON.stringify(counts));
});

t.test('no response that is cut short looks whole, unless only the close ends it', async (t) => {
  const property = fc.property(sound, (text) => {
    const bytes = Buffer.from(text, 'latin1');
    const { used, bodyLength } = parse([bytes], 'GET');
    const cuts = Array.from({ length: used }, (_, length) => parse([bytes.subarray(0, length)], 'GET'));
    return bodyLength === 'until close' || cuts.every(({ fault }) => fault === 'cut');
  });
  t.doesNotThrow(() => fc.assert(property, { ...PROPERTY, numRuns: PROPERTY.numRuns / 5 }));
});
