import { createPublicKey } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';
import { parse, parseDocument } from 'yaml';
import { loadCasServerOptions } from '../dist/cas-server/settings-file.js';
import { parseSettings } from '../dist/config/load.js';
import { makeCertificates } from './support/certificates.js';
import { writeFiles } from './support/gateway.js';
import { SCHEMA, schemaErrors } from './support/json-schema.js';

const PROJECT = join(import.meta.dirname, '..');
const read = (name) => readFileSync(join(PROJECT, name), 'utf8');
const filesIn = (folder, pattern) =>
  readdirSync(join(PROJECT, folder), { recursive: true })
    .filter((name) => pattern.test(name))
    .map((name) => join(folder, name));

const PAGES = ['README.md', 'CONTRIBUTING.md', 'SECURITY.md', 'CHANGELOG.md', ...filesIn('docs', /\.md$/)];
const FENCED = /^ *```(\w*).*\n([^]*?)^ *```/gm;
const SECRET = 'a-stand-in-secret-of-32-characters';

/** The gateway's configurations are fenced as `yaml`, and the CAS server's as `yml`. */
const blocksOf = (page, wanted = 'yaml') =>
  [...read(page).matchAll(FENCED)]
    .filter(([, language]) => language === wanted)
    .map(({ 2: text, index, input }) => ({ name: `${page}:${input.slice(0, index).split('\n').length}`, text }));

/** A real file for each key that names one. */
function standInFiles(t) {
  const { caFile, server } = makeCertificates(t);
  const publicKey = createPublicKey(server.key).export({ type: 'spki', format: 'pem' });
  const folder = writeFiles(t, { secret: SECRET, publicKey });
  const [file, public_key] = [join(folder, 'secret'), join(folder, 'publicKey')];
  return new Map(Object.entries({ ca_file: caFile, cert: server.certFile, key: server.keyFile, file, public_key }));
}

const withFiles = (data, files) =>
  JSON.parse(JSON.stringify(data), (key, value) =>
    typeof value === 'string' && !/^https?:/.test(value) ? (files.get(key) ?? value) : value,
  );

/** Supplies what a fragment leaves out: a site, something behind it and a way to sign in. */
function completed(fragment) {
  const isTopLevel = Object.keys(fragment).every((key) => key in SCHEMA.properties);
  const { sites: written, ...top } = isTopLevel ? fragment : {};
  const own = isTopLevel ? {} : fragment;
  const backend = ['upstream', 'root', 'admin'].some((key) => key in own) ? {} : { upstream: 'http://127.0.0.1:3000' };
  const sites = written ?? [{ url: 'https://wiki.example.edu', ...backend, ...own }];
  const cas = top.oauth2 ? {} : { cas: { url: 'https://cas.example.edu/cas', ...top.cas } };
  // A block that has both of these claims to be whole, and gets no help.
  return written && top.cas ? fragment : { ...top, ...cas, sites };
}

function loads(t, { name, text }, files, complete = (data) => data) {
  const document = parseDocument(text, { schema: 'failsafe', merge: true });
  const environment = new Proxy({}, { get: (_, variable) => (/URL$/.test(variable) ? 'https://example.edu' : SECRET) });
  try {
    const [fault] = [...document.errors, ...document.warnings];
    if (fault) throw fault;
    parseSettings(JSON.stringify(withFiles(complete(document.toJS()), files)), name, environment);
    t.strictSame(schemaErrors(complete(parse(text, { merge: true }))), [], name);
  } catch (error) {
    t.fail(name, { problem: error.message });
  }
}

t.test('every configuration that is shown loads, and suits the JSON Schema', async (t) => {
  const files = standInFiles(t);
  const blocks = PAGES.flatMap((page) => blocksOf(page));
  const examples = filesIn('examples', /casgate[^/]*\.yaml$/);
  t.ok(blocks.length > 0 && examples.length > 0);
  for (const block of blocks) loads(t, block, files, completed);
  for (const name of ['config.example.yaml', ...examples]) loads(t, { name, text: read(name) }, files);
});

t.test('so does every file for the built-in CAS server', async (t) => {
  for (const { name, text } of PAGES.flatMap((page) => blocksOf(page, 'yml'))) {
    const folder = writeFiles(t, { 'cas.yaml': JSON.stringify({ users: {}, ...parse(text) }) });
    t.doesNotThrow(() => loadCasServerOptions(join(folder, 'cas.yaml')), name);
  }
});

const proseOf = (page) => read(page).replace(FENCED, '');

/** Each link that stays in the project, as `{ file, anchor }`. */
const linksOf = (page, text = proseOf(page)) =>
  [...text.replace(/`[^`\n]*`/g, 'code').matchAll(/\]\(([^)\s]+)|(?:src|href)="([^"]+)"|^\[.+\]: (\S+)/gm)]
    .map(([, ...targets]) => targets.find(Boolean))
    .filter((target) => !/^\w+:/.test(target))
    .map((target) => target.split('#'))
    .map(([path, anchor]) => ({ file: path ? join(dirname(page), path) : page, anchor }));

/** As GitHub names headings. */
const anchorsOf = (page) =>
  (proseOf(page).match(/(?<=^#+ ).*/gm) ?? []).map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );

t.test('every link leads to a file, and to a heading in it', async (t) => {
  const resolves = ({ file, anchor }) =>
    existsSync(join(PROJECT, file)) && (!anchor || !file.endsWith('.md') || anchorsOf(file).includes(anchor));
  for (const page of PAGES)
    t.strictSame(
      linksOf(page).filter((link) => !resolves(link)),
      [],
      page,
    );
});

function keysIn(schema) {
  if (typeof schema !== 'object' || schema === null) return [];
  const { properties = {}, ...others } = schema;
  return [...Object.keys(properties), ...[...Object.values(properties), ...Object.values(others)].flatMap(keysIn)];
}

const REFERENCE = 'docs/configuration.md';

/** The reference's table rows whose first cell names this key, or a key below it. */
const rowsFor = (key) => read(REFERENCE).match(new RegExp(`^\\| \`${key}[.\`].*`, 'gm')) ?? [];

/** Another page whole, or one section of the reference. */
function linkedText({ file, anchor }) {
  if (file !== REFERENCE) return read(file);
  const [, ...sections] = proseOf(file).split(/^#+ /m);
  return sections[anchorsOf(file).indexOf(anchor)];
}

/** The words in code spans and code blocks. */
const wordsInCode = (text) =>
  new Set(
    text
      .match(/```[^]*?```|`[^`\n]+`/g)
      ?.join(' ')
      .match(/\w+/g),
  );

t.test('every key has a row in the reference, and the keys below it are there or one link away', async (t) => {
  const { sites, ...top } = SCHEMA.properties;
  t.ok(keysIn(top.store).includes('sentinel_password'), 'nested keys are found');
  // A rule's conditions refer to themselves, so the schema defines them apart.
  const rules = [sites.items.properties.rules, SCHEMA.definitions];
  for (const [key, schema] of Object.entries({ ...top, ...sites.items.properties, rules })) {
    const rows = rowsFor(key).join('\n');
    const named = wordsInCode([rows, ...linksOf(REFERENCE, rows).map(linkedText)].join('\n'));
    t.strictSame(
      [key, ...keysIn(schema)].filter((name) => !named.has(name)),
      [],
      key,
    );
  }
});
