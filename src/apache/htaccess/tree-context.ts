import type { TreeServices, TreeSettings } from '../contract.js';
import type { TreeContext } from '../evaluation-context.js';
import { MAX_HTACCESS_BYTES } from '../limits.js';
import { parseInSlices } from '../parse.js';
import type { ParsedFile } from '../section.js';
import { ALL_OVERRIDES, type Overrides } from '../server/overrides.js';
import { mergeUserDirs } from '../server/user-dirs.js';
import { withoutEndSlash } from './disk/confinement.js';
import { Disk } from './disk/disk.js';
import { FileKind } from './disk/file-kind.js';
import { SharedByTrees } from './shared.js';

export function openTreeContext(settings: TreeSettings, services: TreeServices): TreeContext {
  const { server, urlPrefix } = settings;
  const shared = services.shared ?? new SharedByTrees(services);
  const root = settings.root ?? (urlPrefix ? undefined : server?.documentRoot);
  const readerFor = (overrides?: Overrides): ReturnType<TreeContext['htaccessUnder']> => ({
    kind: new FileKind<ParsedFile>(MAX_HTACCESS_BYTES, 4),
    parse: (text) => parseInSlices(text, settings, services, overrides),
  });
  const unrestricted = readerFor();
  const restricted = new Map<string, typeof unrestricted>();
  return {
    settings,
    services,
    shared,
    name: settings.root ?? server?.file ?? '',
    base: root === undefined ? undefined : { root: withoutEndSlash(root), urlPrefix },
    homeForms: (server ? server.userDirs : mergeUserDirs([], settings.userDirs))?.forms ?? [],
    disk: new Disk(settings, shared),
    htaccessUnder(overrides) {
      if (overrides === ALL_OVERRIDES) return unrestricted;
      const key = JSON.stringify(overrides);
      const reader = restricted.get(key) ?? readerFor(overrides);
      restricted.set(key, reader);
      return reader;
    },
  };
}
