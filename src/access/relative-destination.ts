// The paths of the site that an app may take a relative `Destination` for.
import type { UpstreamAddress } from '../config/schema/upstream-address.js';
import { decodeLatin1 } from '../http/latin1-path.js';
import { foldCase } from '../http/path-variants.js';
import { encodePath, type Target } from '../http/target.js';
import type { Mount } from './decision.js';
import type { Policy } from './policy.js';

/** Relative to the request's path and to each folder above it, up to the top of its mount. With escapes. */
export function pathsInMount(reference: Target, { rawPath }: Target, { settings }: Mount): string[] {
  const segments = rawPath.replace(/\/$/, '').split('/');
  const top = settings.prefix.split('/').length;
  return segments.slice(top - 1).map((_, depth) => segments.slice(0, top + depth).join('/') + reference.rawPath);
}

const isSameServer = (one: UpstreamAddress, other: UpstreamAddress): boolean =>
  one.origin === other.origin && one.socketPath === other.socketPath;

/** Relative to the upstream's top: as it stands, and through each mount that maps paths to that upstream. */
export function pathsFromUpstreamTop(reference: Target, mount: Mount, { mounts }: Policy): string[] {
  const paths = [reference.rawPath];
  const segments = reference.path.split('/');
  for (const { settings } of mounts) {
    const prefix = encodePath(settings.prefix);
    for (const upstream of settings.upstream ?? []) {
      if (!mount.settings.upstream?.some((own) => isSameServer(own, upstream))) continue;
      const base = decodeLatin1(upstream.basePath);
      const depth = base.split('/').length;
      if (base === '') {
        if (settings.upstream_options.strip_prefix) paths.push(prefix + reference.rawPath);
      } else if (foldCase(segments.slice(0, depth).join('/')) === foldCase(base)) {
        paths.push(`${prefix}/${encodePath(segments.slice(depth).join('/'))}`);
      }
    }
  }
  return paths;
}
