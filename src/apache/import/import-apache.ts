// Converts an Apache configuration to casgate YAML. What casgate cannot carry out is denied, and listed in the notes.
import { planApacheBehind } from './apache-behind.js';
import { noteAppChanges } from './app-notes.js';
import type { Context, ImportOptions } from './context.js';
import { readHosts, type Host } from './hosts.js';
import { chooseAddresses, confinement, hasUnknownAddress, writeListeners } from './listeners.js';
import { describeNotes, Notes, type Note } from './notes.js';
import { named, withNested } from './read/directive.js';
import { readConfig } from './read/read-config.js';
import { readRemoteIp } from './remote-ip.js';
import { scanFolder, type Contents } from './served-folders.js';
import { timeoutOf } from './sign-in.js';
import { importSite } from './site.js';
import { writeYaml } from './write-yaml.js';

export interface Imported {
  readonly yaml: string;
  /** Each line that was not carried over, most severe first. */
  readonly notes: readonly Note[];
}

const NO_MODULES =
  "no modules are listed, so the usual ones are assumed. If this is not Apache's main file, its rules are missing";
const NAMED_ADDRESS = `casgate cannot tell which address this name stands for. Put the IP address in the site's "listeners"`;
const SHARED_NAME = 'the Apache behind casgate cannot tell this host from an earlier one with the same name';

const namesOf = ({ url, aliases }: Host): string[] =>
  [url.origin, ...aliases].map((origin) => origin.replace(/.*\/|:\d+$/g, ''));

/** Converts an Apache configuration to casgate YAML that allows no request that Apache denied. */
export function importApache(file: string, options: ImportOptions = {}): Imported {
  const config = readConfig(file, options);
  const context: Context = { config, options, notes: new Notes() };
  if (!config.modules.areListed) context.notes.add('left-out', { file: config.file, text: 'LoadModule' }, NO_MODULES);

  const { hosts, redirecting } = readHosts(context);
  if (hosts.length === 0) {
    const reasons = describeNotes(context.notes.list().filter(({ effect }) => effect === 'closed'));
    throw new Error([`${config.file} has no host that casgate can serve.`, ...reasons.slice(1)].join('\n'));
  }
  const addresses = chooseAddresses([...redirecting, ...hosts.flatMap(({ reachedAt }) => reachedAt)]);
  const remoteIp = readRemoteIp(addresses, hosts, context);
  const behind =
    options.upstream === undefined ? undefined : planApacheBehind(options.upstream, hosts, remoteIp.proxies, context);
  const scans = new Map<string, Contents>();
  const scan = (folder: string, accessFiles: readonly string[]): Contents => {
    const key = [folder, ...accessFiles].join('\0');
    const contents = scans.get(key) ?? scanFolder(folder, accessFiles);
    scans.set(key, contents);
    return contents;
  };
  const sites = hosts.map((host, index) => {
    const sharesName =
      behind &&
      hosts
        .slice(0, index)
        .flatMap(namesOf)
        .some((name) => namesOf(host).includes(name));
    const whyDenied = hasUnknownAddress(addresses, host) ? NAMED_ADDRESS : sharesName ? SHARED_NAME : host.whyDenied;
    noteAppChanges(host, hosts, context);
    const knowsAddress = remoteIp.knowsAddress(host);
    return importSite(
      host,
      { listeners: confinement(addresses, host), whyDenied, knowsAddress, upstream: behind, scan },
      context,
    );
  });

  const listen = writeListeners(addresses, hosts, remoteIp, context);
  const stall_timeout = timeoutOf(config.directives);
  const isLogged = named(withNested(config.directives), 'customlog', 'transferlog', 'globallog').length > 0;
  const top = {
    listen: listen.length > 1 ? listen : listen[0],
    data_dir: '/var/lib/casgate',
    trusted_proxies: remoteIp.proxies.length > 0 ? remoteIp.proxies : undefined,
    client_address_header: remoteIp.header,
    log: isLogged ? { access_format: 'combined' } : undefined,
    limits: stall_timeout && { stall_timeout },
  };
  const notes = context.notes.list();
  const yaml = writeYaml(config.file, top, sites, notes);
  behind?.save?.();
  return { yaml, notes };
}
