import type { Context } from './context.js';
import { settingsAt } from './on-route.js';
import type { ServedRoute } from './routes.js';
import type { Section } from './sections.js';
import { durationText } from './sign-in.js';
import type { TreeScan } from './scan-tree.js';

export const DEFAULT_INDEX = ['index.html'];

/** The YAML keys of a site or mount that name the route's folder or upstream. */
export function backendSettings(
  route: ServedRoute,
  sections: readonly Section[],
  scan: TreeScan | undefined,
  { options }: Context,
): Record<string, unknown> {
  const { index = DEFAULT_INDEX, preservesHost = false } = settingsAt(`${route.prefix}/`, route, sections);
  if (route.kind === 'proxy') {
    const { upstreams, stripsPrefix, timeoutSeconds } = route;
    const upstreamOptions = {
      ...(!preservesHost && { preserve_host: false }),
      ...(stripsPrefix && { strip_prefix: true }),
      ...(timeoutSeconds && { timeout: durationText(timeoutSeconds) }),
    };
    return {
      upstream: upstreams.length > 1 ? upstreams : upstreams[0],
      upstream_options: Object.keys(upstreamOptions).length > 0 ? upstreamOptions : undefined,
    };
  }
  const folder = route.folder || '/';
  if (options.upstream) return { upstream: options.upstream, htaccess: scan?.needsTree ? folder : undefined };
  const names = index.filter((name) => /^[^/]+$/.test(name));
  return { root: folder, index: names.join() === DEFAULT_INDEX.join() ? undefined : names };
}
