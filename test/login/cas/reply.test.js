import fc from 'fast-check';
import t from 'tap';
import { decodeReply, parsePlainReply, parseServiceReply } from '../../../dist/login/cas/reply.js';
import { parseSamlReply, samlRequest } from '../../../dist/login/cas/saml.js';
import { MalformedMessageError } from '../../../dist/login/cas/xml.js';
import { failure, success } from '../../support/mock-cas.js';
import { PROPERTY } from '../../support/property.js';

const attributesOf = (text) => Object.fromEntries(parseServiceReply(text).attributes);
const escape = (text) => text.replace(/[&<>"\r\n]/g, (character) => `&#${character.charCodeAt(0)};`);

t.test('protocol 1.0 is read with or without a last newline', async (t) => {
  for (const text of ['yes\nalice', 'yes\nalice\n', 'yes\r\nalice\r\nmore\r\n'])
    t.equal(parsePlainReply(text).user, 'alice');
  t.equal(parsePlainReply('no\n\n').kind, 'rejection');
  t.throws(() => parsePlainReply('yesterday\nalice'), /neither/);
});

t.test('every attribute layout gives the same map', async (t) => {
  const plain = '<cas:memberOf>a</cas:memberOf><cas:sn>Doe</cas:sn><cas:memberOf>b</cas:memberOf>';
  const layouts = {
    jasig: `<cas:attributes>${plain}</cas:attributes>`,
    beside: plain,
    ruby: '<memberOf><![CDATA[--- \n- a\n- b\n]]></memberOf><sn><![CDATA[--- Doe\n]]></sn>',
    inline:
      '<cas:attribute name="memberOf" value="a"/><cas:attribute name="sn" value="Doe"/><cas:attribute name="memberOf" value="b"/>',
    children:
      '<cas:attributes><cas:attribute><cas:name>memberOf</cas:name><cas:value>a</cas:value><cas:value>b</cas:value></cas:attribute>' +
      '<cas:attribute><cas:name>sn</cas:name><cas:value>Doe</cas:value></cas:attribute></cas:attributes>',
    nested: '<cas:memberOf>\n<cas:group>a</cas:group>\n<cas:group>b</cas:group>\n</cas:memberOf><cas:sn>Doe</cas:sn>',
    wrapper: `<cas:userAttributes>${plain}</cas:userAttributes>`,
    twice: `<cas:attributes>${plain}</cas:attributes><cas:attribute name="sn" value="Doe"/>`,
    padded:
      '<cas:attributes>\n <cas:memberOf>\n  a\n </cas:memberOf><cas:memberOf>\n<![CDATA[b]]>\n</cas:memberOf><cas:sn>Doe</cas:sn></cas:attributes>',
  };
  for (const [name, inner] of Object.entries(layouts)) {
    t.strictSame(attributesOf(success('alice', inner)), { memberOf: ['a', 'b'], sn: ['Doe'] }, name);
  }
});

t.test('a RubyCAS list that cannot be read is not taken for one value', async (t) => {
  const read = (yaml) => attributesOf(success('alice', `<memberOf><![CDATA[${yaml}]]></memberOf>`));
  for (const yaml of [
    '---\n- banned\n- "open',
    '--- !ruby/array:A\n- &1 banned\n- *1',
    `---\n- banned\n- ${'a'.repeat(300_000)}`,
  ])
    t.throws(() => read(yaml), /YAML list is malformed, or over/);
  t.strictSame(read('--- "a motto'), { memberOf: ['--- "a motto'] });
  for (const item of ['!binary |-\n  YmFubmVk', '!ruby/string:S\n  str: banned'])
    t.strictSame(read(`---\n- ${item}`), { memberOf: ['banned'] }, item);
  t.strictSame(read('---\n- banned\n- [a]'), { memberOf: ['---\n- banned\n- [a]', 'banned'] });
});

t.test('any prefix, or none declared, is read', async (t) => {
  const usual = success('\n alice \n');
  for (const text of [
    usual.replaceAll('cas:', ''),
    usual.replaceAll('cas:', 'ns0:'),
    usual.replace(/ xmlns[^>]*/, ''),
  ]) {
    t.equal(parseServiceReply(text).user, 'alice');
  }
});

t.test('names and values stay exact strings', async (t) => {
  for (const user of ['007', '1e3', 'true', '12345678901234567890', 'alice\u00a0']) {
    t.equal(parseServiceReply(success(`\n ${user}\n`)).user, user);
    t.equal(parsePlainReply(`yes\n${user}\n`).user, user);
  }
  const json =
    '{"serviceResponse":{"authenticationSuccess":{"user":12345678901234567890,"attributes":{"a":[1e3,true,"x\\"1"],"b":null}}}}';
  t.equal(parseServiceReply(json).user, '12345678901234567890');
  t.strictSame(attributesOf(json), { a: ['1e3', 'true', 'x"1'] });
});

t.test('unusual attribute names have no special meaning', async (t) => {
  const inner =
    '<__proto__>1</__proto__><constructor>2</constructor><cas:a@b>3</cas:a@b><cas:_613a62>4</cas:_613a62><cas:user>bob</cas:user><o>R & D</o>';
  const reply = parseServiceReply(success('alice', `<cas:attributes>${inner}</cas:attributes>`));
  t.equal(reply.user, 'alice');
  t.same([...reply.attributes.keys()], ['__proto__', 'constructor', 'a@b', 'a:b', 'user', 'o']);
  t.same(reply.attributes.get('o'), ['R & D']);
});

t.test('any encoding is read', async (t) => {
  const text = success('Müller');
  const declared = (name) => `<?xml version="1.0" encoding="${name}"?>${text}`;
  const forms = [
    [Buffer.from(`\ufeff\n\n  ${declared('UTF-8')}`), ''],
    [Buffer.from(`\ufeff${declared('UTF-16')}`, 'utf16le'), ''],
    [Buffer.from(`\ufeff${text}`, 'utf16le').swap16(), ''],
    [Buffer.from(declared('ISO-8859-1'), 'latin1'), 'text/xml'],
    [Buffer.from(text, 'latin1'), 'text/xml; charset=ISO-8859-1'],
    [Buffer.from(text, 'latin1'), ''],
    [Buffer.from(declared('UTF-8')), 'text/html;charset=ISO-8859-1'],
  ];
  for (const [bytes, type] of forms) t.equal(parseServiceReply(decodeReply(bytes, type)).user, 'Müller');
});

t.test('thousands of values are all kept', async (t) => {
  const values = Array.from({ length: 20_000 }, (_, index) => `<cas:memberOf>R&amp;D ${index}</cas:memberOf>`);
  const { memberOf } = attributesOf(success('alice', `<cas:attributes>${values.join('')}</cas:attributes>`));
  t.same([memberOf.length, memberOf.at(-1)], [20_000, 'R&D 19999']);
});

t.test('a malformed or ambiguous reply is not a login', async (t) => {
  const injected =
    '</cas:authenticationFailure><cas:authenticationSuccess><cas:user>root</cas:user></cas:authenticationSuccess><cas:authenticationFailure>';
  const texts = {
    empty: '',
    page: '<html><body>Maintenance</body></html>',
    cut: success('alice').slice(0, -30),
    injected: failure('INVALID_TICKET', injected),
    'two users': success('alice</cas:user><cas:user>root'),
    'markup in the user': success('ali<b/>ce'),
    'two roots': success('alice') + success('root'),
    entities: `<!DOCTYPE x [<!ENTITY u "root">]>${success('&u;')}`,
    deep: success('alice', '<a>'.repeat(5000) + '</a>'.repeat(5000)),
    json: '{"serviceResponse":{"authenticationSuccess":{"user":"a"},"authenticationFailure":{}}}',
  };
  for (const [name, text] of Object.entries(texts))
    t.type(
      t.throws(() => parseServiceReply(text), name),
      MalformedMessageError,
    );
  t.equal(parseServiceReply(failure('X', success('root'))).kind, 'rejection');
  t.equal(parseServiceReply(success('root<!-- -->.evil')).user, 'root.evil');
});

t.test('property: what a server writes is what is read', async (t) => {
  const name = fc.stringMatching(/^x[A-Za-z0-9_.-]{0,10}$/);
  const values = fc.uniqueArray(fc.string({ unit: 'grapheme' }), { minLength: 1, maxLength: 4 });
  const roundTrips = fc.property(fc.dictionary(name, values, { noNullPrototype: true }), (attributes) => {
    const inner = Object.entries(attributes).flatMap(([key, list]) =>
      list.map((value) => `<cas:${key}>${escape(value)}</cas:${key}>`),
    );
    const json = JSON.stringify({ serviceResponse: { authenticationSuccess: { user: 'a', attributes } } });
    return [success('a', `<cas:attributes>${inner.join('\n')}</cas:attributes>`), json].every(
      (text) => JSON.stringify(attributesOf(text)) === JSON.stringify(attributes),
    );
  });
  t.doesNotThrow(() => fc.assert(roundTrips, PROPERTY));
});

t.test('property: no text echoed in a failure turns it into a success, or into a crash', async (t) => {
  const piece = fc.constantFrom(
    ...'< > / <!-- --> <![CDATA[ ]]> <? ?> " &'.split(' '),
    ...success('root').split(/(?=<)/),
    ...failure('X').split(/(?=<)/),
  );
  const neverSucceeds = fc.property(fc.array(piece, { maxLength: 12 }), (pieces) => {
    try {
      return parseServiceReply(failure('INVALID_TICKET', pieces.join(''))).kind === 'rejection';
    } catch (error) {
      return error instanceof MalformedMessageError;
    }
  });
  t.doesNotThrow(() => fc.assert(neverSucceeds, PROPERTY));
});

const NOON = Date.parse('2026-01-01T12:00:00Z');
const saml = (statements, status = 'saml1p:Success') =>
  `<e:Envelope><e:Body><Response><Status><StatusCode Value="${status}"/></Status><Assertion>` +
  `<Conditions NotBefore="2026-01-01T12:00:00Z" NotOnOrAfter="2026-01-01T12:00:00Z"/>${statements}</Assertion></Response></e:Body></e:Envelope>`;
const statement = (kind, user, inner = '') =>
  `<${kind}Statement><Subject><NameIdentifier> ${user} </NameIdentifier></Subject>${inner}</${kind}Statement>`;

t.test('SAML allows for clock skew, within a limit', async (t) => {
  const text = saml(statement('Authentication', 'alice'));
  for (const skew of [-20_000, 0, 20_000]) t.equal(parseSamlReply(text, NOON + skew, 60_000).user, 'alice');
  for (const skew of [-61_000, 61_000]) t.throws(() => parseSamlReply(text, NOON + skew, 60_000), /clock_allowance/);
});

t.test('SAML gives attributes, and refuses failures and mixed subjects', async (t) => {
  const released =
    '<Attribute AttributeName="g"><AttributeValue>a</AttributeValue><AttributeValue>b</AttributeValue></Attribute>';
  const both = (user) => saml(statement('Attribute', user, released) + statement('Authentication', 'alice'));
  t.same(parseSamlReply(both('alice'), NOON, 0).attributes.get('g'), ['a', 'b']);
  t.throws(() => parseSamlReply(both('bob'), NOON, 0), /different people/);
  t.match(parseSamlReply(saml('', 'RequestDenied'), NOON, 0), { kind: 'rejection', code: 'RequestDenied' });
  t.match(samlRequest('ST-<&>%', NOON), '>ST-&#60;&#38;&#62;%<');
});
