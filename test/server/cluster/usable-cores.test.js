import t from 'tap';
import { usableCores } from '../../../dist/server/cluster/usable-cores.js';
import { writeFiles } from '../../support/gateway.js';

const V1 = 'sys/fs/cgroup/cpu/cpu.cfs';
const CASES = [
  ['no cgroups', 8, {}],
  ['no quota', 8, { 'proc/self/cgroup': '0::/\n', 'sys/fs/cgroup/cpu.max': 'max 100000\n' }],
  ['a part of a core', 2, { 'proc/self/cgroup': '0::/\n', 'sys/fs/cgroup/cpu.max': '150000 100000\n' }],
  ['a quota above the affinity', 8, { 'sys/fs/cgroup/cpu.max': '6400000 100000\n' }],
  ["a parent's quota", 3, { 'proc/self/cgroup': '0::/a/b\n', 'sys/fs/cgroup/a/cpu.max': '300000 100000\n' }],
  [
    'version 1',
    1,
    { 'proc/self/cgroup': '4:cpu,cpuacct:/docker/x\n', [`${V1}_quota_us`]: '50000\n', [`${V1}_period_us`]: '100000\n' },
  ],
  ['version 1 with no quota', 8, { [`${V1}_quota_us`]: '-1\n', [`${V1}_period_us`]: '100000\n' }],
];

t.test('the cores are those of the affinity, or of a smaller quota', async (t) => {
  for (const [name, cores, files] of CASES) t.equal(usableCores(writeFiles(t, files), 8), cores, name);
});
