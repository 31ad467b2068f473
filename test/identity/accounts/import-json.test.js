import fc from 'fast-check';
import t from 'tap';
import { itemLines, throwSyntaxError } from '../../../dist/identity/accounts/import/json-positions.js';
import { errorOf } from '../../store/support.js';
import { setUp } from './support.js';

const messageFor = async (accounts, text) => (await errorOf(accounts.import(Buffer.from(text), {})))?.message;
const inLine3 = (text) => `[\n  { "username": "a", "email": "a@b" },\n${text}\n]\n`;

t.test('each kind of syntax error names its line, column and cause, and quotes nothing', async (t) => {
  const { accounts } = setUp(t);
  const cases = [
    [inLine3('{ "username": hunter2 }'), 3, 15, 'double quotes'],
    [inLine3('{ "username": \'hunter2\' }'), 3, 15, 'double quotes'],
    [inLine3('{ "username": “hunter2” }'), 3, 15, 'double quotes'],
    [inLine3('{ "disabled": True }'), 3, 15, 'true, false and null'],
    [inLine3('{ "username":\u00a0"hunter2" }'), 3, 14, 'not a plain space'],
    [inLine3('{ "username": }'), 3, 15, 'a value is expected'],
    [inLine3('{ "username" "hunter2" }'), 3, 14, 'colon'],
    [inLine3('{ 1: 2 }'), 3, 3, 'a name in double quotes'],
    [inLine3('{ "a": "hunter2" "b": 1 }'), 3, 18, 'comma or the closing bracket is missing'],
    [inLine3('{ "a": "hunter2", }'), 3, 19, 'Remove the comma'],
    [inLine3('{ "a": "hunter2" },'), 4, 1, 'Remove the comma'],
    [inLine3('{ "a": "hunter2 }'), 3, 8, 'no closing quotation mark'],
    [inLine3('{ "a": "AD\\hunter2" }'), 3, 8, 'unknown escape'],
    [inLine3('{ "a": "C:\\users" }'), 3, 8, 'four hex digits'],
    [inLine3('{ "a": "hunter2\t" }'), 3, 8, 'control character'],
    [inLine3('{ "a": 1. }'), 3, 8, 'number'],
    [inLine3('// hunter2'), 3, 1, 'no comments'],
    [inLine3('{}').replaceAll('\n', '\r\n') + 'null', 5, 1, 'one list'],
    ['{ "username": "a" }\n{ "username": "b" }\n', 2, 1, 'one list'],
    ['[\n{ "username": "hunter2"\n\n', 2, 24, 'the file ends'],
    ["\n[\n'hunter2'\n]", 3, 1, 'double quotes'],
    ['[\n"username": "a" ]', 2, 11, 'comma'],
    ['\nconst users = [{ "username": "a" }]', 2, 1, 'double quotes'],
    ['/* Staff */\n[{ "username": "a" }]', 1, 1, 'no comments'],
    ['```json\n[]\n```', 1, 1, 'Markdown fence'],
    ['['.repeat(100_000), 1, 101, 'nested over 100 deep'],
  ];
  for (const [text, line, column, cause] of cases) {
    const message = await messageFor(accounts, text);
    t.match(message, new RegExp(`^The file is not valid JSON at line ${line}, column ${column}: .*${cause}`));
    t.notMatch(message, 'hunter2');
  }
});

t.test('a title in brackets above a CSV header is not taken for JSON', async (t) => {
  t.equal(await messageFor(setUp(t).accounts, '[Staff]\nusername,email\na,a@b'), undefined);
});

t.test('a bad account names the line on which it begins', async (t) => {
  const text = '[\n  { "username": "a", "email": "a@b",\n    "groups": ["],", "x"] },\n\n  { "username": "A" }, 7\n]';
  t.strictSame((await messageFor(setUp(t).accounts, text)).split('\n').slice(1), [
    'line 5, item 2: "A" is in line 2, item 1 too.',
    'line 5, item 3: An account must be a JSON object.',
  ]);
});

t.test('whatever JSON.parse refuses gets a place, and every item of a list a line', async (t) => {
  const list = fc.array(fc.jsonValue({ maxDepth: 2 }), { maxLength: 4 });
  const insert = fc.constantFrom('', ...'[]{},:"\\/*-+.e0 \t\n\v\f\u00a0\u2028\ufeff\u0001x');
  const property = fc.property(list, fc.nat(), fc.nat(2), insert, (items, at, cut, inserted) => {
    const valid = `[\n${items.map((item) => JSON.stringify(item)).join(',\n')}\n]`;
    if ([...itemLines(valid)].join() !== items.map((_, index) => index + 2).join()) return false;
    const text = valid.slice(0, at % valid.length) + inserted + valid.slice((at % valid.length) + cut);
    try {
      JSON.parse(text);
      return true;
    } catch {
      try {
        throwSyntaxError(text);
      } catch ({ message }) {
        return /at line \d+, column \d+: /.test(message);
      }
    }
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 5000 }));
});
