// `npm test` runs its files in a few processes. A process for each would spend most of its time loading and warming
// up the same code. So a test file must leave no global state behind, and must not set options on tap's root.
import { readdirSync } from 'node:fs';

const TESTS = new URL('../', import.meta.url);

const quickFiles = () =>
  readdirSync(TESTS, { recursive: true })
    .filter((name) => name.endsWith('.test.js') && !name.endsWith('.slow.test.js') && !name.startsWith('interop/'))
    .sort();

/** Runs this part's share of the files. Parts count from 1, and each has a file in test/suites. */
export function runPart(t, part) {
  const parts = readdirSync(new URL('suites', TESTS)).filter((name) => name.startsWith('part-')).length;
  const files = quickFiles().filter((_, index) => index % parts === part - 1);
  // The files' tests wait in the queue behind this one, so that tap cannot end between two files.
  t.test('the test files load', async (loading) => {
    for (const file of files) {
      t.comment(`test/${file}`);
      await loading.resolves(import(new URL(file, TESTS)), file);
    }
  });
}
