import { median } from './rounds.js';

export const formatNumber = (number, digits = 0) =>
  number?.toLocaleString('en-US', { minimumFractionDigits: digits, maximumFractionDigits: digits }) ?? '-';

function range({ rounds }) {
  const rates = rounds.map(({ perSecond }) => perSecond);
  return `${formatNumber(Math.min(...rates))}-${formatNumber(Math.max(...rates))}`;
}

const COLUMNS = {
  '': (row) => row.label,
  'a second': (row) => formatNumber(row.perSecond),
  range,
  'p99 ms': (row) => formatNumber(row.p99Ms, 1),
  'CPU µs': (row) => formatNumber(row.cpuMicroseconds),
  'total MB': (row) => formatNumber(row.totalMb),
  'worker MB': (row) => formatNumber(row.workerMb),
  'anon. MB': (row) => formatNumber(row.anonymousMb),
  'server core': (row) => `${formatNumber(row.serverCorePercent)}%`,
  'load core': (row) => `${formatNumber(row.loadCorePercent)}%`,
  wrong: (row) => formatNumber(row.wrong),
};

function table(rows) {
  const cells = [Object.keys(COLUMNS), ...rows.map((row) => Object.values(COLUMNS).map((cell) => cell(row)))];
  const widths = cells[0].map((_, column) => Math.max(...cells.map((line) => line[column].length)));
  const align = (cell, column) => (column === 0 ? cell.padEnd(widths[0]) : cell.padStart(widths[column]));
  return cells.map((line) => line.map(align).join('  '));
}

function comparisons(row, rows) {
  return rows
    .filter(({ label }) => row.against.includes(label))
    .map((other) => {
      // Round by round, since the machine's speed changes little within a round.
      const ratio = (key) => formatNumber(median(row.rounds.map((round, at) => round[key] / other.rounds[at][key])), 2);
      const latency = row.p99Ms ? `, ${ratio('p99Ms')} of the p99` : '';
      const cpu = `${ratio('cpuMicroseconds')} times the CPU time`;
      return `${row.label} against ${other.label}: ${ratio('perSecond')} times the rate, ${cpu}${latency}`;
    });
}

// With the server's core part idle, the rate says more about the load core, or the machine, than about the server.
const warnings = ({ label, serverCorePercent }) =>
  serverCorePercent < 90 ? [`${label} did not get to use its whole core: compare CPU time too`] : [];

const absence = (program) => `${program} is left out: it is not on the PATH`;

export function formatResult({ name, title, rows, leftOut, figures }) {
  const lines = rows
    ? [
        ...table(rows),
        ...rows.flatMap((row) => comparisons(row, rows)),
        ...rows.flatMap(warnings),
        ...leftOut.map(absence),
      ]
    : Object.entries(figures).map(
        ([what, value]) => `${what}: ${formatNumber(value, Math.abs(value) < 100 && value % 1 ? 1 : 0)}`,
      );
  return `\n${title} (${name})\n${lines.map((line) => `  ${line}`).join('\n')}`;
}
