// Tests of log output to a slow reader.
import { PassThrough } from 'node:stream';
import t from 'tap';
import { LineOutput } from '../../dist/telemetry/log-output.js';
import { waitFor } from '../support/ports.js';

t.test('a reader that stops costs a bounded amount of memory, and learns how many lines it lost', async (t) => {
  const stream = new PassThrough();
  let [lost, read] = [0, 0];
  const output = new LineOutput(stream, (count) => (lost += count));
  for (let line = 0; line < 20_000; line++) {
    output.write(`${'x'.repeat(999)}\n`);
    output.flush();
  }
  t.ok(stream.writableLength < 5_000_000);
  stream.on('data', (chunk) => (read += chunk.length));
  await waitFor(() => lost > 0 && stream.readableLength === 0);
  t.equal(lost + read / 1000, 20_000);
});

t.test('finishing waits until the reader has everything', async (t) => {
  const stream = new PassThrough();
  const output = new LineOutput(stream, t.fail);
  output.write(`${'x'.repeat(100_000)}\n`);
  setImmediate(() => stream.resume());
  await output.finish();
  t.equal(stream.writableLength, 0);
});
