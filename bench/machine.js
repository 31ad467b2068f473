// What Linux says of cores, CPU time and memory.
import { execFileSync, spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { cpus, release, totalmem } from 'node:os';

const TICKS_PER_SECOND = Number(execFileSync('getconf', ['CLK_TCK']));

/** Moves this process, and so all that it starts, to the load core. `onServerCore` is a prefix for the others. */
export function takeCores() {
  const [, list] = readFileSync('/proc/self/status', 'utf8').match(/Cpus_allowed_list:\s*(\S+)/);
  const allowed = list.split(',').flatMap((range) => [...new Set(range.split('-'))]);
  if (allowed.length < 2) throw new Error('The benchmark needs two cores.');
  const [server, load] = [allowed[0], allowed.at(-1)];
  execFileSync('taskset', ['--all-tasks', '--pid', '--cpu-list', load, String(process.pid)]);
  return { load, onServerCore: ['taskset', '--cpu-list', server] };
}

/** Empty for a process that has just ended. */
function readProcess(pid, file) {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch (error) {
    if (error.code === 'ENOENT' || error.code === 'ESRCH') return '';
    throw error;
  }
}

function processGroup(leader) {
  return readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .map((pid) => {
      // From the third field of proc(5)'s stat on.
      const fields = readProcess(pid, 'stat')
        .replace(/^.*\) /s, '')
        .split(' ')
        .map(Number);
      return { pid, group: fields[2], ticks: fields[11] + fields[12] };
    })
    .filter(({ group }) => group === leader);
}

export const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

/** User and system time of a server and all its workers. */
export const cpuSeconds = (leader) => sum(processGroup(leader).map(({ ticks }) => ticks)) / TICKS_PER_SECOND;

/**
 * `totalMb` counts shared pages in proportion. `workerMb` is all that the largest process has resident, and
 * `anonymousMb` leaves out mapped files, such as the embedded store, whose pages the system can take back.
 */
export function memoryOf(leader) {
  const rollups = processGroup(leader).map(({ pid }) => readProcess(pid, 'smaps_rollup'));
  const sizes = (name) =>
    rollups.map((text) => (text.match(new RegExp(`^${name}:\\s*(\\d+)`, 'm'))?.[1] ?? 0) * 1024e-6);
  return {
    totalMb: sum(sizes('Pss')),
    workerMb: Math.max(...sizes('Rss')),
    anonymousMb: Math.max(...sizes('Anonymous')),
  };
}

function coreTicks(core) {
  const [, line] = readFileSync('/proc/stat', 'utf8').match(new RegExp(`^cpu${core} (.*)`, 'm'));
  const ticks = line.split(' ').slice(0, 8).map(Number);
  return { all: sum(ticks), idle: ticks[3] + ticks[4] };
}

/** Does the work, which gives a `count` of things done, and adds what they cost the server and the load core. */
export async function metered(cores, server, work) {
  const before = { cpu: cpuSeconds(server.pid), core: coreTicks(cores.load), time: performance.now() };
  const result = await work();
  const elapsed = (performance.now() - before.time) / 1000;
  const [cpu, core] = [cpuSeconds(server.pid) - before.cpu, coreTicks(cores.load)];
  return {
    perSecond: result.count / elapsed,
    ...result,
    cpuMicroseconds: (cpu * 1e6) / result.count,
    serverCorePercent: (100 * cpu) / elapsed,
    loadCorePercent: 100 * (1 - (core.idle - before.core.idle) / (core.all - before.core.all)),
    ...memoryOf(server.pid),
  };
}

export const isInstalled = (command) => !spawnSync(command, ['--version']).error;

function versionOf(command, flag = '-v') {
  const { stdout, stderr } = spawnSync(command, [flag], { encoding: 'utf8' });
  return `${stdout}${stderr}`.match(/\d+\.\d+\.\d+/)?.[0];
}

export const describeMachine = () => ({
  cpu: cpus()[0].model,
  cores: cpus().length,
  memoryGiB: Math.round(totalmem() / 2 ** 30),
  linux: release(),
  node: process.versions.node,
  apache: versionOf('/usr/sbin/apache2'),
  nginx: versionOf('/usr/sbin/nginx'),
  wrk: versionOf('wrk'),
  h2load: versionOf('h2load', '--version'),
});
