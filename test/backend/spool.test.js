import { EventEmitter } from 'node:events';
import { readdirSync } from 'node:fs';
import { Readable } from 'node:stream';
import t from 'tap';
import { Spool } from '../../dist/backend/script/spool.js';
import { Exchange } from '../../dist/http/exchange.js';
import { temporaryFolder } from '../support/processes.js';

const PART = Buffer.alloc(50_000, 'x');

function upload(parts) {
  const events = new EventEmitter();
  const request = Object.assign(Readable.from(parts, { objectMode: false }), {
    headers: { 'transfer-encoding': 'chunked' },
  });
  const response = { onClose: (listener) => events.on('close', listener), close: () => events.emit('close') };
  return new Exchange({ request, response });
}

t.test('spooled bodies have a limit each and a limit together, and leave no file', async (t) => {
  const folder = temporaryFolder(t);
  const spool = new Spool(300_000, folder);
  const four = () => upload([PART, PART, PART, PART]);
  await t.rejects(spool.read(four(), 199_999), { status: 413 });

  function* brokenOff() {
    yield* [PART, PART, PART, PART, PART];
    throw new Error('reset');
  }
  await t.rejects(spool.read(upload(brokenOff())), { status: 400 });

  const held = four();
  const { chunks, length } = await spool.read(held, 200_000);
  t.same(
    [length, String(Buffer.concat(await Readable.from(chunks).toArray())), readdirSync(folder)],
    [200_000, 'x'.repeat(200_000), []],
  );
  await t.rejects(spool.read(four()), { status: 503 });
  held.response.close();
  const next = four();
  t.equal((await spool.read(next)).length, 200_000, 'there is room again once a response is over');
  next.response.close();

  await t.rejects(new Spool(300_000, `${folder}/missing`).read(four()), { status: 503, reason: /TMPDIR.*ENOENT/ });
});
