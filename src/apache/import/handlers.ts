// The lines that hand a file to a program: which of them casgate's runners take over, and what the operator must start.
import { dirname } from 'node:path';
import { kindOfHandler } from '../handler/handler-directives.js';
import type { Context } from './context.js';
import { homePatterns } from './served-folders.js';
import { lastOf, named, valueOf, withNested, type Directive } from './read/directive.js';

export type Runner = 'php' | 'cgi' | 'wsgi';

const SETS_HANDLER = /^(set|add)(handler|outputfilter(bytype)?)$|^(add|force)type$/;
const PLAIN_HANDLER = /^(none|default-handler|(text|image)\/.*|drupal_security_.*)$/i;
export const COMPRESSION = /^(deflate|brotli_compress|;)+$/i;
/** They change how a response is sent or its links are written, and hide nothing in a file. */
export const OPTIONAL_FILTERS =
  /^(deflate|brotli_compress|inflate|buffer|rate_limit|proxy-html|xml2enc|substitute|;)+$/i;

/** Who handles the line's files: a runner, Apache alone, or nobody special. */
export function handlerOf({ name, args: [first = '', ...rest] }: Directive): Runner | 'apache' | undefined {
  if (name.startsWith('scriptalias')) return 'cgi';
  if (name.startsWith('wsgiscriptalias')) return 'wsgi';
  if (!SETS_HANDLER.test(name)) return undefined;
  if (name.includes('filter')) return OPTIONAL_FILTERS.test(first) ? undefined : 'apache';
  if (/^fcgid-script$/i.test(first) && rest.length > 0 && rest.every((word) => /^\.?php\d*$/i.test(word))) return 'php';
  const kind = kindOfHandler(first);
  if (kind) return kind === 'fastcgi' ? undefined : kind;
  return (name.endsWith('type') ? /x-httpd-|server-parsed/i.test(first) : !PLAIN_HANDLER.test(first))
    ? 'apache'
    : undefined;
}

/** An `Action` that leads to PHP's interpreter, which then runs the file that was asked for. */
export const isPhpAction = ({ name, args: [handler = ''] }: Directive): boolean =>
  name === 'action' && kindOfHandler(handler) === 'php';

const RUNNERS = {
  php: { module: 'mod_php', install: 'php-fpm', example: 'unix:/run/php/php-fpm.sock' },
  cgi: { module: 'mod_cgi', install: 'fcgiwrap', example: 'unix:/run/fcgiwrap.socket' },
  wsgi: { module: 'mod_wsgi', install: 'uwsgi-plugin-python3', example: 'uwsgi://127.0.0.1:3031' },
};

const shellWord = (word: string): string => (/^[\w/=:.,@-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

const mountOf = ({ name, args: [path = ''] }: Directive): string =>
  name.endsWith('match') ? '' : path.replace(/\/$/, '');

/** uWSGI tells apps apart by their URL path alone, so the first script at a path is the one that it runs there. */
export const wsgiScripts = ({ directives }: Context['config']): Map<string, string | undefined> =>
  new Map(
    named(withNested(directives), 'wsgiscriptalias', 'wsgiscriptaliasmatch')
      .reverse()
      .map((line) => [mountOf(line), line.args[1]]),
  );

export const isSecondApp = (line: Directive, { config }: Context): boolean =>
  wsgiScripts(config).get(mountOf(line)) !== line.args[1];

function uwsgiCommand(address: string, { config }: Context): string {
  const lines = withNested(config.directives);
  const daemon = new Map(
    (lastOf(lines, 'wsgidaemonprocess')?.args ?? []).map((word) => [word.split('=')[0], word.replace(/^.*?=/, '')]),
  );
  const scripts = [...wsgiScripts(config)].reverse();
  const pythonPath = daemon.get('python-path') ?? valueOf(lines, 'wsgipythonpath');
  const flags: (readonly [string, string | undefined])[] = [
    [
      address.includes('uwsgi://') ? 'socket' : 'http-socket',
      /^(?:unix:(?:\/\/)?([^|]+)|\w+:\/\/([^/]+))/.exec(address)?.slice(1).join(''),
    ],
    ['buffer-size', '65535'],
    ['uid', daemon.get('user') ?? valueOf(lines, 'user')],
    ['gid', daemon.get('group') ?? valueOf(lines, 'group')],
    ['processes', daemon.get('processes')],
    ['threads', daemon.get('threads') ?? '15'],
    ['virtualenv', daemon.get('python-home') ?? valueOf(lines, 'wsgipythonhome')],
    ['chdir', daemon.get('home') ?? (scripts.length === 1 ? dirname(scripts[0]?.[1] ?? '') : undefined)],
    ...(pythonPath?.split(':') ?? []).map((path) => ['pythonpath', path] as const),
    ['callable', valueOf(lines, 'wsgicallableobject')],
    ...scripts.map(([path, file]) =>
      path && scripts.length > 1 ? (['mount', `${path}=${file}`] as const) : (['wsgi-file', file] as const),
    ),
  ];
  const words = flags.flatMap(([flag, value]) => (value === undefined ? [] : [`--${flag}`, shellWord(value)]));
  return `uwsgi_python3 --master ${words.join(' ')}`;
}

/** One note for each kind of script that the lines run, at the first such line. */
export function noteRunners(lines: readonly Directive[], context: Context): void {
  const { config, options, notes } = context;
  // A virtual host's file alone lacks mod_php's own lines.
  const mayLackHandler = !config.modules.areListed && !lines.some(({ text }) => text.includes('fcgi://'));
  const hintsAtPhp = lines.find(
    ({ text }) => mayLackHandler && /^php_|^(directoryindex|fallbackresource)\s.*\.php\b/i.test(text),
  );
  for (const runner of ['php', 'cgi', 'wsgi'] as const) {
    const { module, install, example } = RUNNERS[runner];
    const address = options[runner];
    const line = lines.find((each) => handlerOf(each) === runner) ?? (runner === 'php' ? hintsAtPhp : undefined);
    if (!line) continue;
    if (address === undefined) {
      notes.add(
        'closed',
        line.source,
        `nothing runs ${module}'s scripts. Install ${install}, and import with --${runner} ${example}`,
      );
      continue;
    }
    const start = runner === 'wsgi' ? `start ${uwsgiCommand(address, context)}` : `have it listen at ${address}`;
    notes.add('left-out', line.source, `install ${install}, and ${start}`);
    const homes = lines.find((each) => homePatterns([each]).length > 0);
    const isOffInHomes = lines.some(({ text }) => runner === 'php' && /^php_admin_\w+\s+engine\s+(off|0)/i.test(text));
    const isForHomes =
      runner === 'php' ? !isOffInHomes : lines.some(({ text }) => /^addhandler\s+cgi-script/i.test(text));
    if (homes && runner !== 'wsgi' && isForHomes)
      notes.add(
        'closed',
        homes.source,
        `homes do not use the site's runners. To run their scripts, set "user_dirs.${runner}"`,
      );
  }
}
