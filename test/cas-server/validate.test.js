import { XMLParser, XMLValidator } from 'fast-xml-parser';
import t from 'tap';
import { ExpiringMap } from '../../dist/cas-server/expiring-map.js';
import { stoppedClock } from '../support/clock.js';
import { exactly } from '../support/exactly.js';
import { SERVICE, setUp } from './support.js';

t.test('CAS 1.0 says yes once', async (t) => {
  const { get, ticket } = await setUp(t);
  const parameters = { service: SERVICE, ticket: await ticket('00123') };
  t.equal(await get('validate', parameters), 'yes\n00123\n');
  t.equal(await get('validate', parameters), 'no\n\n');
});

t.test('CAS 2.0 gives the name, and 3.0 the attributes too', async (t) => {
  const { ticket, validate } = await setUp(t, { users: { ann: { memberOf: ['a', 'b'] } } });
  t.strictSame(await validate(await ticket('ann'), {}, 'serviceValidate'), { user: 'ann' });
  t.strictSame((await validate(await ticket('ann'))).attributes, {
    authenticationDate: ['2030-01-01T00:00:00.000Z'],
    longTermAuthenticationRequestTokenUsed: ['false'],
    isFromNewLogin: ['false'],
    memberOf: ['a', 'b'],
  });
});

t.test('names and values are escaped in XML', async (t) => {
  const [name, note] = ['<a>&', ['</cas:note><cas:user>root', `"O'Neil" & 李\r\n]]>`]];
  const { get, ticket } = await setUp(t, { users: { [name]: { note } } });
  const parameters = { service: SERVICE, ticket: await ticket(name) };
  const xml = await get('p3/serviceValidate', parameters);
  t.equal(XMLValidator.validate(xml), true);
  t.match(xml, '<cas:serviceResponse xmlns:cas="http://www.yale.edu/tp/cas">');
  const parsed = new XMLParser({ removeNSPrefix: true, htmlEntities: true }).parse(xml);
  t.has(parsed.serviceResponse.authenticationSuccess, { user: name, attributes: { note } });
  t.match(await get('p3/serviceValidate', parameters), '<cas:authenticationFailure code="INVALID_TICKET">');
});

t.test('a ticket is bound to the exact bytes of its service, and one failed validation uses it up', async (t) => {
  const { ticket, validate } = await setUp(t);
  const service = 'http://localhost/a%2fb?x=%20&y';
  const nearly = [
    'http://LOCALHOST/a%2fb?x=%20&y',
    'http://localhost/a%2Fb?x=%20&y',
    'http://localhost/a%2fb?x=+&y',
    `${service}=`,
  ];
  for (const other of nearly) {
    const id = await ticket('alice', service);
    t.equal(await validate(id, { service: other }), 'INVALID_SERVICE');
    t.equal(await validate(id, { service }), 'INVALID_TICKET');
  }
});

t.test('a ticket lives one minute', async (t) => {
  const { ticket, validate, clock } = await setUp(t);
  const [early, late] = [await ticket(), await ticket()];
  clock.advance(59_999);
  t.match(await validate(early), { user: exactly('alice') });
  clock.advance(1);
  t.equal(await validate(late), 'INVALID_TICKET');
});

t.test('a ticket from single sign-on does not satisfy renew', async (t) => {
  const { ticket, validate, clock } = await setUp(t);
  await ticket();
  clock.advance(1000);
  t.equal(await validate(await ticket(), { renew: 'true' }), 'INVALID_TICKET');
  t.match(await validate(await ticket('alice', SERVICE, { renew: 'true' }), { renew: 'true' }), {
    attributes: { isFromNewLogin: ['true'], authenticationDate: ['2030-01-01T00:00:01.000Z'] },
  });
});

t.test('a request that lacks a parameter or wants another format is invalid', async (t) => {
  const { get, ticket, validate } = await setUp(t);
  t.equal(await validate(''), 'INVALID_REQUEST');
  t.equal(await validate(await ticket(), { service: '' }), 'INVALID_REQUEST');
  t.match(
    await get('serviceValidate', { service: SERVICE, ticket: await ticket(), format: 'YAML' }),
    'INVALID_REQUEST',
  );
});

t.test('when memory for tickets is full, the oldest are evicted', async (t) => {
  const entries = new ExpiringMap(stoppedClock(), 3_600_000, 10, (text) => text.length);
  for (const key of ['a', 'b', 'c']) entries.set(key, 'four');
  t.strictSame(
    ['a', 'b', 'c'].map((key) => entries.get(key)),
    [undefined, 'four', 'four'],
  );
});
