// Notes on the lines that decide no access, and after the move give an app something else.
import type { Context } from './context.js';
import type { Host } from './hosts.js';
import { lastOf, named, withNested } from './read/directive.js';

const PHP_SETTING = /^php_(admin_)?(value|flag)\s+(?!engine\s)/i;
/** Where the stock TLS host has `SSLOptions +StdEnvVars`, whether or not a script reads the variables. */
const STOCK_SECTION = /^<(files.*cgi\|shtml\|phtml|directory.*\/cgi-bin\W*$)/i;
const SHARED_POOL =
  'a PHP-FPM process keeps this for its later requests, in any folder or site. Give these scripts a pool of their own';

export function noteAppChanges(host: Host, hosts: readonly Host[], { notes, options }: Context): void {
  const lines = withNested(host.directives);
  const stock = lines.filter(({ text }) => STOCK_SECTION.test(text)).flatMap(({ children }) => children);
  for (const line of named(lines, 'ssloptions')) {
    const lost = stock.includes(line)
      ? /^\+?(fakebasicauth|exportcertdata)$/i
      : /^\+?(fakebasicauth|exportcertdata|stdenvvars)$/i;
    if (line.args.some((word) => lost.test(word)))
      notes.add('left-out', line.source, "apps get none of mod_ssl's variables, and no user from a certificate");
  }
  if (options.upstream) return;

  const canonical = lastOf(lines, 'usecanonicalname');
  if (canonical && /^on$/i.test(canonical.args[0] ?? '') && host.aliases.length > 0)
    notes.add('left-out', canonical.source, 'apps and redirects get the alias that the visitor asked for');

  if (!options.php && !lines.some(({ text }) => text.includes('fcgi://'))) return;
  for (const line of lines.filter(({ text }) => PHP_SETTING.test(text))) {
    const isEverywhere = hosts.every(({ directives }) => directives.some(({ text }) => text === line.text));
    if (!isEverywhere) notes.add('left-out', line.source, SHARED_POOL);
  }
}
