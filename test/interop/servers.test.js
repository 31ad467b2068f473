// Each server of servers/*.txt must respond alike under Apache and, as imported, under casgate.
// `node test/interop/servers.test.js NAME…` runs the files or cases of those names.
import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import t from 'tap';
import { readCases, runCase, startServers } from './servers-support.js';

const FOLDER = join(import.meta.dirname, 'servers');
const chosen = process.argv.slice(2);

t.setTimeout(900_000);
await t.test('imported servers', { timeout: 900_000 }, async (t) => {
  const servers = await startServers(t);
  for (const file of readdirSync(FOLDER).filter((name) => name.endsWith('.txt'))) {
    for (const { name, parts } of readCases(readFileSync(join(FOLDER, file), 'utf8'))) {
      if (chosen.length > 0 && !chosen.includes(name) && !chosen.includes(basename(file, '.txt'))) continue;
      await t.test(`${file}: ${name}`, async (t) => {
        const { apache, casgate, yaml } = await runCase(t, parts, servers);
        t.ok(
          Object.values(apache).some((summary) => /^[23]/.test(summary)),
          'Apache serves some of the requests',
        );
        t.strictSame(casgate, apache, 'every response is the same', { yaml });
      });
    }
  }
});
