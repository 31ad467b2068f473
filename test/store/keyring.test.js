import t from 'tap';
import { Keyring } from '../../dist/store/keyring.js';
import { temporaryStore } from './support.js';

t.test('sealed text is unsealed only for its purpose, with its secret, and unchanged', async (t) => {
  const keyring = new Keyring(['one']);
  const sealed = keyring.seal('token', 'päss');
  t.equal(keyring.unseal('token', sealed), 'päss');
  t.equal(keyring.unseal('token', keyring.seal('token', '')), '');
  t.not(keyring.seal('token', 'päss'), sealed);
  t.equal(keyring.unseal('form', sealed), undefined);
  t.equal(new Keyring(['two']).unseal('token', sealed), undefined);
  const bytes = Buffer.from(sealed, 'base64url');
  const damaged = [...bytes.keys()].flatMap((at) => [bytes.subarray(0, at), bytes.map((byte, i) => byte ^ (i === at))]);
  t.ok(damaged.every((other) => keyring.unseal('token', other.toString('base64url')) === undefined));
});

t.test('the first secret seals, and all of them unseal', async (t) => {
  const [old, both, fresh] = [['old'], ['new', 'old'], ['new']].map((secrets) => new Keyring(secrets));
  t.equal(both.unseal('token', old.seal('token', 'a')), 'a');
  t.equal(fresh.unseal('token', both.seal('token', 'a')), 'a');
  t.equal(old.unseal('token', both.seal('token', 'a')), undefined);
});

t.test('a signature depends on the secret, the purpose and the text', async (t) => {
  const sign = (secret, purpose, text) => new Keyring([secret]).sign(purpose, text);
  t.equal(sign('a', 'b', 'c'), sign('a', 'b', 'c'));
  t.equal(new Set([sign('a', 'b', 'c'), sign('x', 'b', 'c'), sign('a', 'x', 'c'), sign('a', 'b', 'x')]).size, 4);
});

t.test("workers that start together share the store's secret, and a configured one comes before it", async (t) => {
  const store = temporaryStore(t);
  const [first, ...others] = await Promise.all(Array.from({ length: 6 }, () => Keyring.open(store)));
  const sealed = first.seal('token', 'a');
  t.ok(others.every((other) => other.unseal('token', sealed) === 'a'));
  const configured = await Keyring.open(store, ['configured']);
  t.equal(configured.unseal('token', sealed), 'a');
  t.equal(first.unseal('token', configured.seal('token', 'a')), undefined);
  t.equal((await Keyring.open(temporaryStore(t))).unseal('token', sealed), undefined);
});
