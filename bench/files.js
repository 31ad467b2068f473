import { randomBytes } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { temporaryFolder } from '../test/support/processes.js';

const text = (kib) => randomBytes(kib * 768).toString('base64');

function write(file, content) {
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, content);
}

/** One file of this size, at one path. */
export function plainTree(t, kib) {
  const [root, path, content] = [temporaryFolder(t), '/files/page.html', text(kib)];
  write(join(root, path), content);
  return { root, paths: [path], content };
}

/** A PHP page that prints 1 KiB. `expectedFile` holds what it prints. */
export function phpTree(t) {
  const [root, path, filler] = [temporaryFolder(t), '/files/page.php', text(1)];
  const [expectedFile, content] = [join(root, 'expected.html'), `<p>GET</p>${filler}`];
  write(join(root, path), `<p><?= htmlspecialchars($_SERVER['REQUEST_METHOD']) ?></p>${filler}`);
  write(expectedFile, content);
  return { root, paths: [path], content, expectedFile };
}

/** The same 1 KiB file in so many folders, each the third of three levels that have an .htaccess file. */
export function htaccessTree(t, folders) {
  const [root, content] = [temporaryFolder(t), text(1)];
  write(join(root, '.htaccess'), 'AuthType CAS\nRequire valid-user\n');
  const paths = Array.from({ length: folders }, (_, index) => {
    const unit = `/unit${Math.floor(index / 100)}`;
    const team = `${unit}/team${index % 100}`;
    write(join(root, unit, '.htaccess'), 'Require user dean\n');
    write(
      join(root, team, '.htaccess'),
      `<RequireAll>\nRequire valid-user\nRequire not user former${index}\n</RequireAll>\n`,
    );
    write(join(root, team, 'page.html'), content);
    return `${team}/page.html`;
  });
  return { root, paths, content, htaccess: true };
}
