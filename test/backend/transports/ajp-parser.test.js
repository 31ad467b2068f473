// Fuzzes the parser of a container's packets. `FUZZ_SECONDS` makes the search long.
import { deepStrictEqual, ok } from 'node:assert';
import { validateHeaderName, validateHeaderValue } from 'node:http';
import fc from 'fast-check';
import t from 'tap';
import { AjpResponseParser } from '../../../dist/backend/transports/ajp/response-parser.js';
import { MalformedResponse } from '../../../dist/backend/transports/http1/malformed-response.js';
import { forEachHeader, headerValues } from '../../../dist/http/raw-headers.js';
import { bodyChunk, endResponse, getBodyChunk, packet, sendHeaders } from '../../support/ajp.js';
import { PROPERTY } from '../../support/property.js';

/** Each piece is overwritten after its call, as a socket's buffer is. `fault` is absent if the response is whole. */
function parse(wire, cuts = []) {
  const result = { interim: [], wanted: [], body: '', used: 0 };
  const parser = new AjpResponseParser(
    {
      onInterim: (status) => result.interim.push(status),
      onHead: (status, headers, reason) => Object.assign(result, { status, headers, reason }),
      onData: (chunk) => (result.body += chunk.toString('latin1')),
      onBodyWanted: (size) => result.wanted.push(size),
    },
    false,
  );
  const bounds = [0, ...cuts.map((cut) => cut % (wire.length + 1)).sort((a, b) => a - b), wire.length];
  try {
    for (let index = 1; index < bounds.length; index++) {
      const piece = Buffer.from(wire.subarray(bounds[index - 1], bounds[index]));
      result.used += parser.parse(piece);
      piece.fill(0xee);
    }
  } catch (error) {
    if (!(error instanceof MalformedResponse)) throw error;
    return { fault: error.message };
  }
  return parser.isDone ? result : { fault: 'cut' };
}

const CODES = new Map([
  [0xa001, 'Content-Type'],
  [0xa006, 'Location'],
  [0xa00b, 'WWW-Authenticate'],
]);
const header = fc.tuple(
  fc.oneof(fc.constantFrom(...CODES.keys()), fc.stringMatching(/^X-[\w-]{1,12}$/)),
  fc.stringMatching(/^([!-~\x80-\xff]{1,12})?$/),
);
const response = fc
  .record({
    status: fc.constantFrom(200, 302, 404, 999),
    fields: fc.array(header, { maxLength: 4 }),
    parts: fc.array(fc.oneof(fc.uint8Array({ maxLength: 40 }), fc.integer({ min: 1, max: 65_535 })), { maxLength: 5 }),
    statesLength: fc.boolean(),
  })
  .map(({ status, fields, parts, statesLength }) => {
    const isWanted = (part) => typeof part === 'number';
    const body = Buffer.concat(parts.filter((part) => !isWanted(part))).toString('latin1');
    const sent = [...fields.flat(), ...(statesLength ? ['Content-Length', String(body.length)] : [])];
    const packets = parts.map((part) => (isWanted(part) ? getBodyChunk(part) : bodyChunk(part)));
    const wire = Buffer.concat([sendHeaders(status, sent), ...packets, endResponse()]);
    const headers = sent.map((text) => CODES.get(text) ?? text);
    const wanted = parts.filter(isWanted);
    return { wire, expected: { interim: [], wanted, body, used: wire.length, status, headers, reason: '' } };
  });
const cuts = fc.array(fc.noBias(fc.nat()), { maxLength: 6 });
const edits = fc.array(fc.tuple(fc.noBias(fc.nat()), fc.nat(2), fc.uint8Array({ maxLength: 2 })), {
  minLength: 1,
  maxLength: 3,
});
const edit = (wire, [at, length, insert]) =>
  Buffer.concat([wire.subarray(0, at % (wire.length + 1)), insert, wire.subarray((at % (wire.length + 1)) + length)]);

t.test('a sound response is read as it was sent, however it is cut up', async (t) => {
  const property = fc.property(response, cuts, ({ wire, expected }, at) => deepStrictEqual(parse(wire, at), expected));
  t.doesNotThrow(() => fc.assert(property, PROPERTY));
});

t.test('a damaged response is refused, or is valid HTTP with a true length', async (t) => {
  const property = fc.property(response, edits, cuts, ({ wire }, slips, at) => {
    const damaged = slips.reduce(edit, wire);
    const result = parse(damaged);
    deepStrictEqual(parse(damaged, at), result);
    if (result.fault) return;
    ok(result.status >= 200 && result.status <= 999);
    validateHeaderValue('reason', result.reason);
    forEachHeader(result.headers, (name, value) => validateHeaderName(name) ?? validateHeaderValue(name, value));
    const lengths = [204, 304].includes(result.status) ? [] : headerValues(result.headers, 'content-length');
    for (const length of lengths) deepStrictEqual(length, String(result.body.length));
  });
  t.doesNotThrow(() => fc.assert(property, PROPERTY));
});

t.test('each fault is named', async (t) => {
  const head = sendHeaders(200);
  const withLength = (...lengths) =>
    sendHeaders(
      200,
      lengths.flatMap((length) => [0xa003, length]),
    );
  const faults = {
    'not AJP': [Buffer.from('HTTP/1.1 200 OK')],
    'type 9': [packet(9)],
    'before its headers': [bodyChunk('a')],
    'headers twice': [head, head],
    'status is 101': [sendHeaders(101)],
    'too many 1xx': Array(101).fill(sendHeaders(103)),
    'invalid name': [sendHeaders(200, [0xa00c, 'a'])],
    'control character': [sendHeaders(200, ['X-A', 'a\r\nSet-Cookie: b'])],
    'past their packet': [packet(4, Buffer.from([0, 200, 0, 9]))],
    'not as long as its packet': [head, packet(3, Buffer.from([0, 9, 1]))],
    'longer than its Content-Length': [withLength('1'), bodyChunk('ab')],
    'shorter than its Content-Length': [withLength('3'), bodyChunk('ab')],
    'two different values': [withLength('1', '2')],
    'no bytes': [getBodyChunk(0)],
  };
  for (const [fault, packets] of Object.entries(faults)) {
    t.match(parse(Buffer.concat([...packets, endResponse()])).fault, fault);
  }
});
