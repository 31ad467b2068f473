// What tsc leaves undone.
import { chmodSync, existsSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { configurationSchema } from '../dist/config/json-schema.js';

const [SOURCE, BUILT] = ['../src', '../dist'].map((name) => join(import.meta.dirname, name));

// The output of a source file that was moved or removed would otherwise be packed.
for (const name of readdirSync(BUILT, { recursive: true })) {
  const source = name.replace(/\.js(\.map)?$/, '.ts');
  if (source !== name && !existsSync(join(SOURCE, source))) rmSync(join(BUILT, name));
}

writeFileSync(join(BUILT, 'casgate.schema.json'), `${JSON.stringify(configurationSchema(), null, 2)}\n`);
chmodSync(join(BUILT, 'cli/main.js'), 0o755);
