// A V8 that does not know one of casgate's flags fails here, and those that bound the heap are held to their effect.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import t from 'tap';

async function megabytes(workload) {
  const program = join(import.meta.dirname, 'heap-workloads.js');
  // Without --predictable, the sizes depend on how much processor time V8's background threads get.
  const args = ['--predictable', program, workload, 'tuned'];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { env: {} });
  // V8 only prints a complaint about a flag that it does not know.
  if (stderr) throw new Error(stderr);
  return Number(stdout);
}

t.test('with 115 MB alive, the old generation stays under 300 MB, where V8 alone takes over 450', async (t) => {
  const peak = await megabytes('oldGeneration');
  t.ok(peak > 100 && peak < 300, `${peak} MB`);
});

t.test('unused buffers stay under 50 MB, where Node 24 alone keeps 70', async (t) => {
  const peak = await megabytes('buffers');
  t.ok(peak > 0 && peak < 50, `${peak} MB`);
});

t.test('objects that survive do not enlarge the young generation past 32 MB, as Node 24 alone would', async (t) => {
  const size = await megabytes('youngGeneration');
  t.ok(size > 0 && size <= 32, `${size} MB`);
});

t.test('under load the young generation still grows', async (t) => {
  const size = await megabytes('youngGenerationWhenBusy');
  t.ok(size >= 32, `${size} MB`);
});

t.test('detached slices do not retain the 200 MB of strings that they were cut from', async (t) => {
  const used = await megabytes('detachedSlices');
  t.ok(used > 0 && used < 100, `${used} MB`);
});
