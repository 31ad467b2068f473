// Converts an Apache configuration to casgate YAML. What the YAML cannot express is denied, and listed in the notes.
import type { Context, ImportOptions } from './context.js';
import { readHosts } from './hosts.js';
import { chooseAddresses, wouldExpose, writeListeners } from './listeners.js';
import { describeNotes, Notes, type Note } from './notes.js';
import { readConfig } from './read/read-config.js';
import { readRemoteIp } from './remote-ip.js';
import { importSite } from './site.js';
import { writeYaml } from './write-yaml.js';

export interface Imported {
  readonly yaml: string;
  /** Each line that was not carried over, most severe first. */
  readonly notes: readonly Note[];
}

const SEPARATE_ADDRESS = 'Apache kept this host on an address or port of its own. Give it a casgate of its own';

/** Converts an Apache configuration to casgate YAML that allows no request that Apache denied. */
export function importApache(file: string, options: ImportOptions = {}): Imported {
  const config = readConfig(file, options);
  const context: Context = { config, options, notes: new Notes() };
  if (!config.listsModules) {
    const why =
      "no modules are listed, so the usual ones are assumed. If this is not Apache's main file, its rules are missing";
    context.notes.add('left-out', { file: config.file, text: 'LoadModule' }, why);
  }

  const hosts = readHosts(context);
  const addresses = chooseAddresses(hosts);
  const remoteIp = readRemoteIp(addresses, hosts, context);
  const sites = hosts.flatMap((host) => {
    const whyDenied = wouldExpose(addresses, host) ? SEPARATE_ADDRESS : undefined;
    return importSite(host, { whyDenied, knowsAddress: remoteIp.knowsAddress(host) }, context) ?? [];
  });
  if (sites.length === 0) {
    const reasons = describeNotes(context.notes.list().filter(({ effect }) => effect === 'closed'));
    throw new Error([`${config.file} has no host that casgate can serve.`, ...reasons.slice(1)].join('\n'));
  }

  const listen = writeListeners(addresses, hosts, remoteIp, context);
  const top = {
    listen: listen.length > 1 ? listen : listen[0],
    trusted_proxies: remoteIp.proxies.length > 0 ? remoteIp.proxies : undefined,
    client_address_header: remoteIp.header,
  };
  const notes = context.notes.list();
  return { yaml: writeYaml(config.file, top, sites, notes), notes };
}
