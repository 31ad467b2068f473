import assert from 'node:assert/strict';
import { validateHeaderName, validateHeaderValue } from 'node:http';
import fc from 'fast-check';
import t from 'tap';
import { CgiResponseParser } from '../../../dist/backend/transports/cgi/response-parser.js';
import { RecordParser } from '../../../dist/backend/transports/fastcgi/record-parser.js';
import { headerPairs } from '../../../dist/http/raw-headers.js';
import { damaged, PROPERTY } from '../../support/property.js';
import { endRequest, record, STDERR, STDOUT } from '../../support/runners.js';

const holds = (name, ...property) =>
  t.test(name, async (t) => t.doesNotThrow(() => fc.assert(fc.property(...property), PROPERTY)));

const readSizes = fc.array(
  fc.integer({ min: 1, max: 700 }).map((size) => (size % 2 ? 1 + (size % 9) : size)),
  { minLength: 1 },
);

/** Each read is overwritten afterwards, as a socket's is. Gives the message of a refusal. */
function feed(parser, text, sizes = [Infinity]) {
  try {
    for (let at = 0, turn = 0; at < text.length; turn++) {
      const read = Buffer.from(text.slice(at, (at += sizes[turn % sizes.length])), 'latin1');
      parser.parse(read);
      read.fill(0);
    }
  } catch (error) {
    assert.match(error.message, /^(its response is malformed|it refused the request): /);
    return error.message;
  }
}

function parseRecords(text, sizes) {
  const result = { stdout: '', stderr: '' };
  const into = (stream) => (chunk) => (result[stream] += chunk.toString('latin1'));
  const parser = new RecordParser({ onStdout: into('stdout'), onStderr: into('stderr') });
  const error = feed(parser, text, sizes);
  return { ...result, error, isDone: parser.isDone };
}

const bytes = fc.uint8Array({ maxLength: 300, size: 'max' }).map((array) => Buffer.from(array).toString('latin1'));
const records = fc.array(fc.tuple(fc.constantFrom(STDOUT, STDERR), fc.oneof(bytes, fc.constant('')), fc.nat(255)), {
  maxLength: 4,
});
const encode = (list) =>
  Buffer.concat([...list.map(([type, content, padding]) => record(type, content, { padding })), endRequest()]).toString(
    'latin1',
  );

holds(
  'records give their streams, however they are split and whatever follows',
  records,
  bytes,
  readSizes,
  (list, rest, sizes) => {
    const streamOf = (wanted) => list.map(([type, content]) => (type === wanted ? content : '')).join('');
    const expected = { stdout: streamOf(STDOUT), stderr: streamOf(STDERR), error: undefined, isDone: true };
    assert.deepEqual(parseRecords(encode(list) + rest, sizes), expected);
  },
);

holds('records that are cut short are never done', records.map(encode), fc.noBias(fc.nat()), (text, at) => {
  assert.equal(parseRecords(text.slice(0, at % text.length)).isDone, false);
});

const shortRecords = records.map((list) =>
  encode(list.map(([type, content, padding]) => [type, content.slice(0, 5), padding % 4])),
);

holds(
  'damaged records give the same result however they are split',
  damaged(shortRecords),
  readSizes,
  (text, sizes) => {
    assert.deepEqual(parseRecords(text, sizes), parseRecords(text));
  },
);

function parseOutput(text, sizes) {
  const result = { heads: [], body: '' };
  const parser = new CgiResponseParser(
    { method: 'GET', headers: [] },
    { onHead: (...head) => result.heads.push(head), onData: (chunk) => (result.body += chunk.toString('latin1')) },
  );
  const error = feed(parser, text, sizes);
  return { ...result, error };
}

const field = fc.tuple(
  fc.constantFrom('Content-Type', 'Location', 'Set-Cookie', 'x-a', '__proto__', 'Content-Length', 'Transfer-Encoding'),
  fc.constantFrom('', '1', 'chunked', '/a: b', 'caf\xc3\xa0', 'v'.repeat(600)),
);
const outputs = fc.record({
  status: fc.constantFrom(200, 302, 404, 999),
  fields: fc.array(field, { maxLength: 5 }),
  end: fc.constantFrom('\n', '\r\n'),
  body: fc.string(),
});
const print = ({ status, fields, end, body }) =>
  [`Status: ${status} Why`, ...fields.map((pair) => pair.join(': ')), '', body].join(end);

holds(
  "a script's output gives its status, headers and body, however it is split",
  outputs,
  readSizes,
  (output, sizes) => {
    const headers = output.fields.filter(([name]) => !/Length|Encoding/.test(name)).flat();
    assert.deepEqual(parseOutput(print(output), sizes), {
      heads: [[output.status, headers, 'Why']],
      body: output.body,
      error: undefined,
    });
  },
);

holds(
  'damaged output is refused, or gives a head that is valid HTTP',
  damaged(outputs.map(print)),
  readSizes,
  (text, sizes) => {
    const result = parseOutput(text, sizes);
    assert.deepEqual(result, parseOutput(text));
    assert.ok(result.heads.length === 1 || result.body === '');
    for (const [status, headers, reason] of result.heads) {
      assert.ok(status >= 200 && status <= 999);
      for (const [name, value] of [...headerPairs(headers), ['Reason', reason]]) {
        validateHeaderName(name);
        validateHeaderValue(name, value);
        assert.doesNotMatch(name, /^(status|content-length|transfer-encoding)$/i);
      }
    }
  },
);

t.test('only a response that is whole at once is given a length', (t) => {
  const headersOf = (isWhole, method = 'GET') => {
    let found;
    const parser = new CgiResponseParser(
      { method, headers: [] },
      { onHead: (_, headers) => (found = headers), onData() {} },
    );
    parser.parseFirst(
      ['Content-Length: 9\r', '\n\r\nab', 'c'].map((text) => Buffer.from(text)),
      isWhole,
    );
    return found;
  };
  t.same([headersOf(true), headersOf(false), headersOf(true, 'HEAD')], [['Content-Length', '3'], [], []]);
  t.end();
});
