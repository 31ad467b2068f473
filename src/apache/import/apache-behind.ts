// The configuration of an Apache that stays behind casgate. It maps URLs as before, and leaves access to casgate.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { chmodSync, existsSync, realpathSync, writeFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { basename, dirname, join, resolve } from 'node:path';
import type { Context } from './context.js';
import { ACCESS, MAPS_TO_UNKNOWN_FILES } from './directive-kinds.js';
import { writeDirectives } from './directives-text.js';
import { isPhpAction } from './handlers.js';
import type { Host } from './hosts.js';
import { directive, lastOf, named, quote, withNested, type Directive } from './read/directive.js';
import { kindOnDisk, readText } from './read/read-text.js';
import { homePatterns, servedPaths } from './served-folders.js';

const MARK = '# Written by casgate import-apache.';

/**
 * No client can send a header that starts with X-Remote-. An .htaccess file could set or test one in this Apache, so the
 * names end in a secret.
 */
const userHeader = (secret: string): string => `X-Remote-Apache-User-${secret}`;
const fileHeader = (secret: string): string => `X-Remote-Apache-File-${secret}`;

/** casgate has done these already, or they would let Apache be reached or used in another way. */
const LEFT_TO_CASGATE =
  /^(listen|<virtualhost|server(name|alias)|(ssl(?!proxy)|gnutls|remoteip|ldap|<?md|cache(?!negot))\w*|(request)?header|proxypass(match|reverse\w*)?|proxyrequests|protocols|headername|readmename)$/;
const UNLOADED = /^(auth_cas|md|gnutls)_module$/;

/**
 * An access line would also refuse a file that a rewrite rule was about to lead away from. A handler runs only for the
 * final file, so it is the handler that refuses.
 */
function confinement(secret: string, lines: readonly Directive[]): string {
  const isAuthorised = `%{REQUEST_FILENAME} == req_novary('${fileHeader(secret)}')`;
  const exceptions = [
    // What the authorised file includes.
    `-n reqenv('CASGATE_${secret}')`,
    // casgate has authorised the ErrorDocument's own URL.
    "(reqenv('REDIRECT_STATUS') == '404' && reqenv('REDIRECT_REDIRECT_STATUS') != '404' && %{IS_SUBREQ} == 'false')",
    ...withNested(lines)
      .filter(isPhpAction)
      .map(({ args: [, url = ''] }) => `%{REQUEST_URI} =~ m#^${url.replace(/[^\w/-]/g, '.')}/#`),
  ];
  return `
# casgate authorises a URL. These lines keep Apache from responding with a file that casgate has not authorised.
<Location />
  <IfModule autoindex_module>
    HeaderName /.none
    ReadmeName /.none
  </IfModule>
  <IfModule mime_module>
    RemoveHandler var
  </IfModule>
  <If "-f %{REQUEST_FILENAME} && (${[isAuthorised, ...exceptions].join(' || ')})">
    SetEnv CASGATE_${secret} 1
  </If>
  <ElseIf "-f %{REQUEST_FILENAME}">
    SetHandler not-authorised
    Action not-authorised /.not-authorised
  </ElseIf>
  <ElseIf "!(${isAuthorised})">
    Options -Indexes
  </ElseIf>
</Location>
<If "%{REQUEST_URI} =~ m#^/[.]not-authorised/#">
  Require all denied
</If>
# An ErrorDocument for a status other than 404.
<If "reqenv('REDIRECT_STATUS') !~ /^(200|404|)$/">
  Require all denied
</If>
# Another variant than the one that casgate chose for MultiViews.
<If "%{IS_SUBREQ} == 'true' && !(${isAuthorised}) && '%{REQUEST_FILENAME}|%{req_novary:${fileHeader(secret)}}' =~ m#^(.*/[^/.]+)[.][^/]*[|]\\1[.]#">
  Require all denied
</If>`;
}

/** mod_lua's scripts read `r.user`, which no variable sets. */
const luaUser = (secret: string): string => `<LuaHookAccessChecker set_user>
function set_user(r)
  local user = r.headers_in['${userHeader(secret)}']
  if user and user ~= '' then r.user = user end
  return apache2.DECLINED
end
</LuaHookAccessChecker>`;

/** Without AuthConfig and Limit, Nonfatal skips an .htaccess file's access lines, and the unknown CAS ones. */
function overrides(classes: readonly string[]): string {
  const all = ['FileInfo', 'Indexes', 'Options=All,MultiViews,SymLinksIfOwnerMatch'];
  const kept = classes.flatMap((word) =>
    /^all$/i.test(word) ? all : /^(fileinfo|indexes|options)/i.test(word) ? word : [],
  );
  return `AllowOverride ${kept.length > 0 ? `${kept.join(' ')} Nonfatal=All` : 'None'}`;
}

function copy(lines: readonly Directive[]): Directive[] {
  return lines.flatMap((line): Directive[] => {
    const { name, args, source } = line;
    const [first = ''] = args;
    if (name === 'allowoverride') return [directive(source, overrides(args))];
    if (name === 'allowoverridelist') {
      const kept = args.filter((word) => !ACCESS.test(word));
      return [directive(source, `AllowOverrideList ${kept.join(' ') || 'None'}`)];
    }
    const isSwitchedOff = /^(off|none)$/i.test(first);
    const isLeft =
      ACCESS.test(name) ||
      LEFT_TO_CASGATE.test(name) ||
      (MAPS_TO_UNKNOWN_FILES.test(name) && !isSwitchedOff && !isPhpAction(line));
    const isUnsafe = name === 'errordocument' ? first !== '404' && args[1]?.startsWith('/') : /^type-map$/i.test(first);
    if (isLeft || isUnsafe || UNLOADED.test(first)) return [];
    const children = copy(line.children);
    return line.children.length > 0 && children.length === 0 && !/^<(if|else)/.test(name)
      ? []
      : [{ ...line, children }];
  });
}

const within = (tag: string, path: string, lines: readonly string[]): string[] => [
  `<${tag} ${quote(path)}>`,
  ...lines.map((line) => `  ${line}`),
  `</${tag}>`,
];

const grant = (path: string): string[] =>
  kindOnDisk(path) === 'file'
    ? within('Directory', dirname(path), within('Files', basename(path), ['Require all granted']))
    : within('Directory', path, ['Require all granted']);

function virtualHost(host: Host, address: string, tls: readonly string[], context: Context): string[] {
  const { url, aliases, main, own } = host;
  const lines = withNested(host.directives);
  const folders = [...servedPaths(lines, context.config.serverRoot), ...homePatterns(lines)];
  const names = new Set(aliases.map((origin) => origin.replace(/.*\/|:\d+$/g, '')));
  // The main server becomes a virtual host, which inherits neither its rewrite rules nor a default root.
  const copied = copy(main.length > 0 ? own : own.filter(({ name }) => /^(rewrite|documentroot)/.test(name)));
  const body = [
    `ServerName ${url.protocol}//${url.hostname}:${url.port || (url.protocol === 'https:' ? 443 : 80)}`,
    ...[...names].map((name) => `ServerAlias ${name}`),
    ...tls,
    ...writeDirectives(copied).text.trimEnd().split('\n'),
    ...folders.flatMap(grant),
  ];
  return ['', `<VirtualHost ${address}>`, ...body.map((line) => line && `  ${line}`), '</VirtualHost>'];
}

function makeCertificate(certificate: string, key: string, host: string): void {
  const name = `subjectAltName=${isIP(host) ? 'IP' : 'DNS'}:${host}`;
  const flags = 'req -x509 -newkey rsa:2048 -nodes -days 36500 -subj /CN=behind-casgate -addext'.split(' ');
  try {
    execFileSync('openssl', [...flags, name, '-keyout', key, '-out', certificate], { stdio: 'pipe' });
    chmodSync(key, 0o600);
  } catch (cause) {
    throw new Error(`${certificate} cannot be made. Is openssl installed?`, { cause });
  }
}

/** The Apache that casgate sends requests to. */
export interface ApacheBehind {
  readonly url: string;
  readonly certificate?: string;
  /** The lines of `directives` that tell it what casgate has authorised. */
  readonly lines?: readonly string[];
  /** Writes its files. */
  readonly save?: () => void;
}

export function planApacheBehind(
  upstream: string,
  hosts: readonly Host[],
  proxies: readonly string[],
  context: Context,
): ApacheBehind {
  const { config, options, notes } = context;
  const source = lastOf(config.directives, 'listen')?.source ?? { file: config.file, text: 'Listen' };
  if (options.writeApache === undefined) {
    notes.add(
      'left-out',
      source,
      'that Apache must send no file that casgate has not authorised. Add --write-apache FILE',
    );
    return { url: upstream };
  }
  const file = resolve(options.writeApache);
  if (existsSync(file) && (config.files.has(realpathSync(file)) || !readText(file).startsWith(MARK)))
    throw new Error(`${file} exists, and casgate did not write it or Apache includes it. Name another file.`);
  const loaded = named(config.directives, 'loadmodule').find(({ args }) => args[0] === 'authz_core_module')?.args[1];
  if (!loaded) throw new Error(`${config.file} loads no modules. For --write-apache, name Apache's main file.`);

  // It is kept, so that either server can be restarted first after another import.
  const kept = existsSync(file) ? /CASGATE_([\da-f]{32})/.exec(readText(file))?.[1] : undefined;
  const secret = kept ?? randomBytes(16).toString('hex');
  const given = new URL(upstream);
  const address = `${given.hostname}:${given.port || (given.protocol === 'https:' ? 443 : 80)}`;
  // mod_rewrite takes %{HTTPS} from the connection alone, so only TLS keeps a redirect to https from looping.
  const usesTls = given.protocol === 'https:' || hosts.some(({ url }) => url.protocol === 'https:');
  const [certificate, key] = [`${file}.crt`, `${file}.key`];
  const tls = usesTls
    ? ['SSLEngine On', `SSLCertificateFile ${quote(certificate)}`, `SSLCertificateKeyFile ${quote(key)}`]
    : [];
  const missing = ['actions', 'env', 'setenvif', 'remoteip', ...(usesTls ? ['ssl'] : [])].filter(
    (name) => !config.modules.has(name),
  );
  const text = [
    `${MARK} This Apache believes whoever reaches it.`,
    `ServerRoot ${quote(config.serverRoot)}`,
    `ServerName ${given.hostname}`,
    `Listen ${address} ${usesTls ? 'https' : 'http'}`,
    ...config.defines.map((name) => `Define ${quote(name)}`),
    ...missing.map((name) => `LoadModule ${name}_module ${quote(join(dirname(loaded), `mod_${name}.so`))}`),
    writeDirectives(copy(config.directives)).text,
    '# What casgate knows of the visitor.',
    'RemoteIPHeader X-Forwarded-For',
    `RemoteIPInternalProxy ${[...new Set(['127.0.0.1', '::1', given.hostname.replace(/[[\]]/g, ''), ...proxies])].join(' ')}`,
    `SetEnvIf ${userHeader(secret)} "(.+)" REMOTE_USER=$1`,
    // This sets the request's own user, which rewrite rules see and no variable overrides.
    ...(usesTls ? [`SSLUserName HTTP:${userHeader(secret)}`] : []),
    'SetEnvIf X-Forwarded-Proto ^https$ HTTPS=on',
    ...(config.modules.has('lua') ? [luaUser(secret)] : []),
    confinement(secret, config.directives),
    ...within('Directory', '/', ['Require all denied']),
    '\n# For a name that no site has.',
    `<VirtualHost ${address}>`,
    ...['ServerName unknown.invalid', ...tls, ...within('Location', '/', ['Require all denied'])].map(
      (line) => `  ${line}`,
    ),
    '</VirtualHost>',
    ...hosts.flatMap((host) => virtualHost(host, address, tls, context)),
  ].join('\n');

  notes.add('left-out', source, `stop Apache, and start it again with "apache2ctl -f ${file} -k start"`);
  const save = (): void => {
    if (usesTls && !existsSync(certificate) && !existsSync(key))
      makeCertificate(certificate, key, given.hostname.replace(/[[\]]/g, ''));
    // It may hold the passwords of SetEnv lines.
    writeFileSync(file, `${text}\n`, { mode: 0o600 });
  };
  const lines = [
    `RequestHeader set ${userHeader(secret)} "expr=%{REMOTE_USER}"`,
    `RequestHeader set ${fileHeader(secret)} "expr=%{REQUEST_FILENAME}"`,
  ];
  return { lines, save, ...(usesTls ? { url: `https://${address}`, certificate } : { url: upstream }) };
}
