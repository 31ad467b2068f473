import fc from 'fast-check';
import t from 'tap';
import { AccountError } from '../../../dist/identity/accounts/account.js';
import { errorOf } from '../../store/support.js';
import { exactly } from '../../support/exactly.js';
import { CAS, setUp } from './support.js';

const RULES = { staff_number: { required: false, unique: true } };
const CLEAN =
  'username,email,name,groups,staff_number\n007,b@example.edu,"Bond, Zoë","a;b",01\nalice,a@example.edu,,c,\n';
const EXPECTED = [
  {
    username: '007',
    email: 'b@example.edu',
    name: 'Bond, Zoë',
    groups: ['a', 'b'],
    properties: { staff_number: '01' },
  },
  { username: 'alice', email: 'a@example.edu', name: undefined, groups: ['c'], properties: {} },
];
const separatedBy = (separator) => CLEAN.replace(/,(?! )/g, separator);
const utf16 = (text) => Buffer.from(text, 'utf16le');

const VARIANTS = {
  'plain CSV': CLEAN,
  'a byte-order mark and CRLF': `\uFEFF${CLEAN.replaceAll('\n', '\r\n')}`,
  'CR alone': CLEAN.replaceAll('\n', '\r'),
  semicolons: separatedBy(';'),
  bars: separatedBy('|'),
  'UTF-16 with tabs': utf16(`\uFEFF${separatedBy('\t')}`),
  'big-endian UTF-16 with no mark': utf16(CLEAN).swap16(),
  "Excel's sep= line": `sep=;\n${separatedBy(';')}`,
  'a title and empty rows': `[Draft] "Staff" list,,,,\nUser,,,,\n\n,,,,\n${CLEAN.replaceAll('\n', '\n,,,,\n \n')}`,
  'other spellings of the headings': CLEAN.replace(/.*/, 'User Name,E-Mail,FULL NAME,Group,Staff Number'),
  'stray spaces': CLEAN.replace(/,(?! )/g, ' , ')
    .replace('alice', '\u00a0alice')
    .replace(' Zoë', '\u00a0Zoë'),
  'empty columns at both sides': CLEAN.replace(/^.+$/gm, ',$&,,'),
  'short rows': CLEAN.replace('c,\n', 'c'),
  JSON: JSON.stringify(EXPECTED),
  'JSON with a no-break space': JSON.stringify(EXPECTED).replace(' Zoë', '\u00a0Zoë'),
  'JSON in UTF-16, with keys in capitals': utf16(
    JSON.stringify(EXPECTED).replace(/"\w+":/g, (key) => key.toUpperCase()),
  ),
};

function setUpImport(t) {
  const tools = setUp(t);
  const load = (file, options) => tools.accounts.import(Buffer.from(file), RULES, options);
  const imported = async () =>
    (await tools.all()).map(({ username, email, name, groups, properties }) => ({
      username,
      email,
      name,
      groups,
      properties,
    }));
  return { ...tools, load, imported };
}

for (const [name, file] of Object.entries(VARIANTS)) {
  t.test(`${name}: the same accounts`, async (t) => {
    const { load, imported } = setUpImport(t);
    t.strictSame(await load(file), { added: 2, updated: 0, unchanged: 0 });
    t.strictSame(await imported(), EXPECTED);
  });
}

t.test('a code page is not guessed, and is read once it is named', async (t) => {
  const { load, imported } = setUpImport(t);
  const file = Buffer.from(CLEAN, 'latin1');
  await t.rejects(load(file), /line 2 is not valid UTF-8.*name its encoding/);
  await t.rejects(load(file, { encoding: 'klingon' }), /cannot be read as klingon/);
  await load(file, { encoding: 'windows-1252' });
  t.strictSame(await imported(), EXPECTED);
  t.equal((await load(CLEAN, { encoding: 'windows-1252' })).unchanged, 2, 'UTF-8 stays UTF-8');
});

t.test('a file that cannot be understood is refused with its cause', async (t) => {
  const { load, all } = setUpImport(t);
  const cases = [
    [' \n', /is empty/],
    ['PK\u0003\u0004', /is a workbook/],
    ['alice,a@example.edu', /no header with a "username" column/],
    ['username,email,disbled\na,a@b,yes', /"disbled" is not a field.*Did you mean "disabled"/],
    ['Staff\nusername,email,mail', /line 2: "email" and "mail" mean the same/],
    ['username,email\n"a,a@b\nb,b@b', /quotation mark .* in line 2 that is never closed/],
    ['username,email\na,a@b\n\n\n"b,b@b\nc,c@b', /in line 5 that is never closed/],
    ['username,email\na,a@b\nb,"b@b\nc,c@b\n', /in line 3 that is never closed/],
    [`username,email\na,a@b\nb,"b@b\n${'c,c@b\n'.repeat(200_000)}`, /row of over 1 MiB in line 3/],
    ['title\nusername,email\na"x,a@b', /quotation mark out of place in line 3/],
    ['username,email,groups\na,a@b,x,y', /line 2: "y" stands under no heading/],
    ['username,email\n1.23457E+11,a@b', /a spreadsheet has lost/],
    ['username,email,disabled\na,a@b,maybe', /must be true or false/],
    [`username,email\na,${'x'.repeat(2_000_000)}`, /row of over 1 MiB/],
    [Buffer.alloc(64 * 1024 * 1024 + 1), /over 64 MiB/],
    ['// Staff\n[{"username":"a"}]', /not valid JSON/],
    ['```json\n[{"username":"a"}]\n```', /not valid JSON/],
    ['{"username":"a"}', /must be a list/],
    ['[\n{"username":"a",}]', /not valid JSON at line 2/],
    [
      '[{"username":1.5},null,{"username":"a","email":"a@b","links":"x"}]',
      /item 1: .*text.*\nitem 2: .*object.*\nitem 3: links/,
    ],
  ];
  for (const [file, message] of cases) await t.rejects(load(file), message);
  t.strictSame(await all(), []);
});

t.test('bad rows are all named, and the good ones are not imported', async (t) => {
  const { load, add, all } = setUpImport(t);
  await add('old', { properties: { staff_number: '9' } });
  const rows = [
    'good,g@x,1',
    'b,nonsense,',
    'GOOD,h@x,',
    '',
    'c,G@x,',
    'd,old@example.edu,',
    'e,e@x,1',
    'f,f@x,9',
    ',i@x,',
  ];
  const { message } = await errorOf(load(['Staff', 'username,email,staff_number', ...rows].join('\n')));
  t.strictSame(message.split('\n'), [
    'Nothing was imported: 7 rows are wrong.',
    'line 4: "nonsense" is not an e-mail address.',
    'line 5: "GOOD" is in line 3 too.',
    'line 7: The address "G@x" belongs to "good".',
    'line 8: The address "old@example.edu" belongs to "old".',
    'line 9: The staff_number "1" belongs to "good".',
    'line 10: The staff_number "9" belongs to "old".',
    'line 11: The user name is missing.',
  ]);
  t.equal((await all()).length, 1);
});

t.test('a row for an existing account changes only what the file has a column for', async (t) => {
  const { accounts, load, signIn } = setUpImport(t);
  const { link } = await signIn('alice');
  await load('username,groups,property:Room,notes\nALICE,"cn=a,dc=edu; b, c",7,x', { ignore: ['Notes'] });
  const groups = ['cn=a,dc=edu', 'b', 'c'];
  t.hasStrict(await accounts.find('alice'), {
    username: 'alice',
    groups,
    properties: { Room: '7' },
    links: [{ id: 'alice' }],
  });
  t.ok(await accounts.resolve(link));
  await load('username,disabled\nalice,TRUE');
  await load('username,groups,disabled\nalice,,');
  t.equal((await accounts.find('alice')).disabled, true);
  t.strictSame((await accounts.find('alice')).groups, []);
  await load('username,disabled\nalice,0');
  t.equal(await accounts.resolve(link), undefined);
});

t.test('two accounts can swap addresses in one file', async (t) => {
  const { accounts, add, load, signIn } = setUpImport(t);
  await Promise.all([add('a'), add('b')]);
  await load('username,email\na,b@example.edu\nb,a@example.edu');
  for (const [id, username] of ['ab', 'ba'])
    t.match(await accounts.resolve((await signIn(id)).link), { username: exactly(username) });
});

t.test('a dry run counts and writes nothing', async (t) => {
  const { load, add, store } = setUpImport(t);
  await add('alice');
  const { cursor } = await store.invalidationsSince(undefined);
  t.strictSame(await load(CLEAN, { dryRun: true }), { added: 1, updated: 1, unchanged: 0 });
  t.strictSame([await store.count('accounts'), (await store.invalidationsSince(cursor)).notes], [1, []]);
});

t.test('a sign-in during an import is not overwritten', async (t) => {
  const { accounts, add, load, signIn, store, all } = setUpImport(t);
  await add('alice', { email: 'a@example.edu' });
  const commit = store.commit.bind(store);
  store.commit = async (change) => {
    store.commit = commit;
    await Promise.all([signIn('a'), signIn('007')]);
    return commit(change);
  };
  t.strictSame(await load(CLEAN), { added: 0, updated: 2, unchanged: 0 });
  t.strictSame(
    (await all()).map(({ links }) => links.length),
    [1, 1],
  );
  t.strictSame((await accounts.find('alice')).groups, ['c']);
});

t.test('the list can be imported elsewhere, whole, even under newer declarations', async (t) => {
  const [from, to] = [setUpImport(t), setUpImport(t)];
  await from.signIn('alice', {}, { name: 'Alice' });
  const links = [
    { provider: CAS, id: '007' },
    { provider: 'https://id.example.org', id: 'b|1' },
  ];
  await from.add('bob', {
    groups: ['a,b;c'],
    properties: { tin: '1' },
    verified: ['tin'],
    links,
    disabled: true,
    created: '2020-01-01',
  });
  const file = Buffer.from(JSON.stringify(await from.all()));
  await to.accounts.import(file, { room: { required: true, unique: false } });
  t.strictSame(await to.all(), await from.all());
  t.equal((await to.signIn('alice')).how, 'found');
  t.equal((await to.load(file)).unchanged, 2);
});

t.test('whatever the file holds, it is imported or refused with an AccountError', async (t) => {
  const { load } = setUpImport(t);
  const keys = fc.constantFrom(
    'username',
    'email',
    'groups',
    'links',
    'properties',
    'verified',
    'disabled',
    'created',
    '__proto__',
  );
  const json = fc.array(fc.dictionary(keys, fc.jsonValue({ maxDepth: 3 }))).map((list) => JSON.stringify(list));
  const csv = fc
    .array(fc.constantFrom(...',;"\n\t a@=', 'username', 'email'), { maxLength: 40 })
    .map((parts) => `username,email\n${parts.join('')}`);
  const isHandled = async (file) => {
    const error = await errorOf(load(file, { dryRun: true }));
    return error === undefined || error instanceof AccountError;
  };
  await t.resolves(
    fc.assert(fc.asyncProperty(fc.oneof(json, csv, fc.uint8Array()), isHandled), { seed: 1, numRuns: 600 }),
  );
});
