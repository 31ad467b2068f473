import { resolve } from 'node:path';
import { fileValues } from '../../config/schema/files.js';
import { isPlainHttp } from '../../config/schema/values.js';
import type { Context } from './context.js';
import type { Host } from './hosts.js';
import { isOn, lastOf, reject, valueOf, withNested, type Directive } from './read/directive.js';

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

function caFile(directives: readonly Directive[], { config, notes }: Context): string | undefined {
  const line = lastOf(directives, 'cascertificatepath');
  if (!line) return undefined;
  const path = resolve(config.serverRoot, line.args[0] ?? '');
  const problem = fileValues(config.serverRoot).certificates.safeParse(path).error?.issues[0];
  if (problem) notes.add('left-out', line.source, `set "cas.ca_file" yourself: it ${problem.message}`);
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
    ca_file: caFile(directives, context),
    preserve_ticket: isOn(directives, 'caspreserveticket') || undefined,
  };
}

export function durationText(seconds: number): string {
  return seconds % 3600 === 0 ? `${seconds / 3600}h` : seconds % 60 === 0 ? `${seconds / 60}m` : `${seconds}s`;
}

/** mod_auth_cas's own defaults are spelled out, because casgate's are longer. */
export function sessionSettings({ directives }: Host, { notes }: Context): { idle: string; max: string } {
  const duration = (name: string, defaultSeconds: number): string => {
    const line = lastOf(directives, name);
    if (!line) return durationText(defaultSeconds);
    if (!/^\d{1,9}$/.test(line.args[0] ?? '')) reject(line.source, 'This is not a number of seconds.');
    if (Number(line.args[0]) > 0) return durationText(Number(line.args[0]));
    notes.add('narrowed', line.source, 'a session must end some time, so it ends after 30 days');
    return '30d';
  };
  return { idle: duration('casidletimeout', 3600), max: duration('castimeout', 7200) };
}
