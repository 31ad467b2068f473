// What mod_proxy's directives say of a handler such as `proxy:fcgi://php`.
import type { ProxyMember, ScriptResource } from '../resources.js';
import { fail } from '../errors.js';
import type { RequestRecord } from '../request-record.js';
import { serversFor } from './members.js';
import { splitProxyUrl } from './proxy-url.js';
import { ERROR_OVERRIDE } from './settings.js';

/** A `<Proxy>` section may give the handler's URL its socket and its timeout. */
export function fastCgiServerOf(handler: string, record: RequestRecord): ProxyMember {
  const { server } = record.context.tree.settings;
  const url = splitProxyUrl(handler.slice('proxy:'.length))[0] + record.mapped.filename;
  const member = server && serversFor(record, server, url, false).members[0];
  return member ?? fail('Only a site\'s "directives" can name a FastCGI server.');
}

export const fastCgiSettingsOf = (
  handler: string,
  record: RequestRecord,
): Pick<ScriptResource, 'timeout' | 'overridesStatus'> => ({
  timeout: fastCgiServerOf(handler, record).timeout,
  overridesStatus: record.value(ERROR_OVERRIDE),
});
