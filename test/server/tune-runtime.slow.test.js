// Each V8 flag that casgate sets is held to its effect, so that a Node which ignores it fails here.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import t from 'tap';

async function peakMegabytes(workload) {
  const program = join(import.meta.dirname, 'heap-workloads.js');
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [program, workload, 'tuned'], { env: {} });
  // V8 only prints a complaint about a flag that it does not know.
  if (stderr) throw new Error(stderr);
  return Number(stdout);
}

t.test('with 115 MB alive, the old generation stays under 300 MB, where V8 alone takes over 450', async (t) => {
  const peak = await peakMegabytes('oldGeneration');
  t.ok(peak > 100 && peak < 300, `${peak} MB`);
});

t.test('unused buffers stay under 90 MB, where Node 24 alone keeps 110', async (t) => {
  const peak = await peakMegabytes('buffers');
  t.ok(peak > 0 && peak < 90, `${peak} MB`);
});

t.test('objects that survive do not enlarge the young generation past 32 MB, as Node 24 alone would', async (t) => {
  const peak = await peakMegabytes('youngGeneration');
  t.ok(peak > 0 && peak <= 32, `${peak} MB`);
});

t.test('under load the young generation still grows', async (t) => {
  const peak = await peakMegabytes('youngGenerationWhenBusy');
  t.ok(peak >= 32, `${peak} MB`);
});

t.test('detached slices do not retain the 200 MB of strings that they were cut from', async (t) => {
  const used = await peakMegabytes('detachedSlices');
  t.ok(used > 0 && used < 100, `${used} MB`);
});
