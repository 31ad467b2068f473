import type { TreeServices, TreeSettings } from '../contract.js';
import type { TreeContext } from '../evaluation-context.js';
import { parseInSlices } from '../parse.js';
import { Disk } from './disk/disk.js';
import { SharedByTrees } from './shared.js';

export function openTreeContext(settings: TreeSettings, services: TreeServices): TreeContext {
  const shared = services.shared ?? new SharedByTrees(services);
  return {
    settings,
    services,
    shared,
    disk: new Disk(settings, shared),
    parse: (text) => parseInSlices(text, settings, services),
  };
}
