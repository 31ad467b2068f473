import { NO_HEADER, X_FORWARDED_FOR } from '../http/client.js';
import type { KeyPath, Problem } from './problem.js';
import type { ServerSettings } from './schema/server.js';
import type { YamlFile } from './yaml-file.js';

/** Warns of a source of the client's address that no peer is trusted to supply. */
export function untrustedSources(server: ServerSettings, file: YamlFile): Problem[] {
  if (server.trusted_proxies.length > 0) return [];
  const paths: KeyPath[] = server.listen.flatMap(({ proxy_protocol }, index) =>
    proxy_protocol ? [['listen', index, 'proxy_protocol']] : [],
  );
  if (![X_FORWARDED_FOR, NO_HEADER].includes(server.client_address_header)) paths.push(['client_address_header']);
  return paths.map((path) => file.problemAt(path, 'is believed from nobody. List your proxies in "trusted_proxies".'));
}
