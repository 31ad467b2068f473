import { resolve } from 'node:path';
import { fileValues } from '../../config/schema/files.js';
import { casHeadersSchema, identityHeaderName } from '../../config/schema/identity.js';
import { isPlainHttp } from '../../config/schema/values.js';
import type { Context } from './context.js';
import type { Host } from './hosts.js';
import { isOn, lastOf, named, reject, valueOf, withNested, type Directive } from './read/directive.js';

const VALIDATE_PATHS = {
  '1.0': '/validate',
  '2.0': '/serviceValidate',
  '3.0': '/p3/serviceValidate',
  'saml1.1': '/samlValidate',
};

/** mod_auth_cas drops the query and the user name of these URLs. */
function urlOf(line: Directive): URL {
  const [text = ''] = line.args;
  if (!/^https?:\/\/\S+$/i.test(text) || !URL.canParse(text)) reject(line.source, 'This is not an http or https URL.');
  const { origin, pathname } = new URL(text);
  return new URL(origin + pathname);
}

function protocolOf(directives: readonly Directive[], validate: URL | undefined): keyof typeof VALIDATE_PATHS {
  if (isOn(directives, 'casvalidatesaml')) return 'saml1.1';
  if (valueOf(directives, 'casversion') === '1') return '1.0';
  return validate?.pathname.includes('/p3/') ? '3.0' : '2.0';
}

export function caFile(line: Directive | undefined, key: string, { config, notes }: Context): string | undefined {
  if (!line) return undefined;
  const path = resolve(config.serverRoot, line.args[0] ?? '');
  const problem = fileValues(config.serverRoot).certificates.safeParse(path).error?.issues[0];
  if (problem) notes.add('left-out', line.source, `set "${key}" yourself: it ${problem.message}`);
  return problem ? undefined : path;
}

/** A site's `cas` section. A host without `CASLoginURL` uses another's CAS lines, since every site needs a login. */
export function casSettings(host: Host, context: Context): Record<string, unknown> {
  const { config } = context;
  const sectionWithCas = config.directives.find(({ children }) => lastOf(withNested(children), 'casloginurl'));
  const directives = lastOf(host.directives, 'casloginurl')
    ? host.directives
    : [...host.directives, ...withNested(sectionWithCas?.children ?? [])];
  const login = urlOf(
    lastOf(directives, 'casloginurl') ??
      reject(
        { file: config.file, text: '' },
        "No CASLoginURL is set here or in an included file. Name Apache's main file.",
      ),
  );
  const validateLine = lastOf(directives, 'casvalidateurl');
  const validate = validateLine && urlOf(validateLine);
  const url = login.href.replace(/(\/login)?\/?$/, '');
  const protocol = protocolOf(directives, validate);
  const endpoints = {
    ...(login.href !== `${url}/login` && { login: login.href }),
    ...(validate && validate.href !== url + VALIDATE_PATHS[protocol] && { validate: validate.href }),
  };
  return {
    url,
    protocol,
    endpoints: Object.keys(endpoints).length > 0 ? endpoints : undefined,
    allow_http: isPlainHttp(login) || (validate && isPlainHttp(validate)) || undefined,
    ca_file: caFile(lastOf(directives, 'cascertificatepath'), 'cas.ca_file', context),
    preserve_ticket: isOn(directives, 'caspreserveticket') || undefined,
  };
}

function secondsOf({ args: [text = ''], source }: Directive): number {
  return /^\d{1,9}$/.test(text) ? Number(text) : reject(source, 'This is not a number of seconds.');
}

const durationText = (seconds: number): string =>
  seconds % 3600 === 0 ? `${seconds / 3600}h` : seconds % 60 === 0 ? `${seconds / 60}m` : `${seconds}s`;

/** `Timeout`, where it differs from casgate's minute. */
export function timeoutOf(directives: readonly Directive[]): string | undefined {
  const line = lastOf(directives, 'timeout');
  const seconds = line ? Math.min(secondsOf(line), 86_400) : 60;
  return seconds === 60 || seconds === 0 ? undefined : durationText(seconds);
}

/** mod_auth_cas's own defaults are spelled out, because casgate's are longer. */
export function sessionSettings({ directives, url }: Host, { notes }: Context): Record<string, unknown> {
  const duration = (name: string, defaultSeconds: number): string => {
    const line = lastOf(directives, name);
    const seconds = line ? secondsOf(line) : defaultSeconds;
    if (seconds > 0 || !line) return durationText(seconds);
    notes.add('narrowed', line.source, 'a session must end some time, so it ends after 30 days');
    return '30d';
  };
  const line = lastOf(directives, 'cascookiesamesite');
  const sameSite = /^(lax|strict|none)$/.exec(line?.args[0]?.toLowerCase() ?? '')?.[0];
  const isUsable = sameSite !== 'none' || url.protocol === 'https:';
  if (line && !isUsable) notes.add('left-out', line.source, 'browsers take SameSite=None only from an https site');
  return {
    idle: duration('casidletimeout', 3600),
    max: duration('castimeout', 7200),
    same_site: isUsable ? sameSite : undefined,
  };
}

/** The names that only .htaccess files give `CASAuthNHeader`, and the attribute headers that mod_auth_cas sends along with them. */
export function casHeaders(
  ofHost: readonly Directive[],
  inHtaccess: readonly Directive[],
  { notes }: Context,
): { names: string[]; settings?: Record<string, unknown> } {
  const lines = [...ofHost, ...inHtaccess];
  const authnLines = named(lines, 'casauthnheader').filter(({ args }) => !/^off$/i.test(args[0] ?? 'off'));
  const names = authnLines.flatMap((line) => {
    const [name = ''] = line.args;
    if (identityHeaderName.safeParse(name).success) return ofHost.includes(line) ? [] : [name];
    if (!/^x[-_]remote[-_]user$/i.test(name))
      notes.add('left-out', line.source, 'no user is sent in a header of this name');
    return [];
  });
  const option = (key: 'prefix' | 'delimiter'): string | undefined => {
    const line = lastOf(lines, `casattribute${key}`);
    if (!line || casHeadersSchema.safeParse({ [key]: line.args[0] }).success) return line?.args[0];
    return void notes.add(
      'left-out',
      line.source,
      `"cas_headers.${key}" cannot have this value, so apps get the usual one`,
    );
  };
  return {
    names: [...new Map(names.map((name) => [name.toLowerCase(), name])).values()],
    settings:
      authnLines.length > 0
        ? { attributes: true, prefix: option('prefix'), delimiter: option('delimiter') }
        : undefined,
  };
}
