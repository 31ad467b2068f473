import type { TreeServices, TreeSettings } from '../contract.js';
import { Disk } from './disk/disk.js';
import type { Workplace } from '../evaluation-context.js';
import { parseInSlices } from '../parse.js';
import { SharedByTrees } from './shared.js';

export function openWorkplace(settings: TreeSettings, services: TreeServices): Workplace {
  const shared = services.shared ?? new SharedByTrees(services);
  return {
    settings,
    services,
    shared,
    disk: new Disk(settings, shared),
    parse: (text) => parseInSlices(text, settings, services),
  };
}
