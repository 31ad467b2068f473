import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname, join } from 'node:path';

/** The cores this process may run on, less where a cgroup grants it the time of fewer. */
export function usableCores(root = '/', allowed = availableParallelism()): number {
  const read = (...path: string[]): string => {
    try {
      return readFileSync(join(root, ...path), 'latin1');
    } catch {
      return '';
    }
  };
  const memberships = read('proc/self/cgroup');
  const version2 = withAncestors(/^0::(\/.*)$/m.exec(memberships)?.[1]).map((group) =>
    read('sys/fs/cgroup', group, 'cpu.max').split(' '),
  );
  const version1 = withAncestors(/^\d+:(?:\w+,)*cpu(?:,\w+)*:(\/.*)$/m.exec(memberships)?.[1]).map((group) =>
    ['cpu.cfs_quota_us', 'cpu.cfs_period_us'].map((name) => read('sys/fs/cgroup/cpu', group, name)),
  );
  // Without a quota, the file holds "max" or -1.
  const quotas = [...version2, ...version1].map(([quota, period]) => Math.ceil(Number(quota) / Number(period)));
  return Math.min(allowed, ...quotas.filter((cores) => cores > 0));
}

/** A group and those above it, any of which may set the quota. */
const withAncestors = (group = '/'): string[] => (group === '/' ? [group] : [group, ...withAncestors(dirname(group))]);
