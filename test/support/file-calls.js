import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';

/**
 * Replaces a function of node:fs/promises until the test ends. `replacement` is given the path, and a function that
 * makes the real call. Gives the function that undoes it.
 */
export function replaceFileCall(t, name, replacement) {
  const original = fs.promises[name];
  const install = (call) => {
    fs.promises[name] = call;
    syncBuiltinESMExports();
  };
  install((path, ...rest) => replacement(String(path), () => original(path, ...rest)));
  t.teardown(() => install(original));
  return () => install(original);
}
