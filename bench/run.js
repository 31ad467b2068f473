import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { Argument, Command, InvalidArgumentError } from 'commander';
import { makeCertificates } from '../test/support/certificates.js';
import { CASES } from './cases.js';
import { drawChart } from './chart.js';
import { describeMachine, isInstalled, takeCores } from './machine.js';
import { formatResult } from './report.js';
import { scoped } from './scope.js';

const PROGRAMS = ['wrk', 'h2load', 'taskset', '/usr/sbin/nginx', '/usr/sbin/apache2'];

const cases = Object.entries(CASES).map(([name, [set, title, run]]) => ({ name, set, title, run }));
const choices = ['all', ...new Set(cases.flatMap(({ set, name }) => [set, name]))];

const positive = (pattern) => (text) => {
  if (!pattern.test(text) || Number(text) === 0) throw new InvalidArgumentError('It must be a number above zero.');
  return Number(text);
};

/** A wrong response from casgate spoils the run. Apache's are counted and shown. */
const isSpoiled = ({ rows = [], figures }) =>
  figures?.wrong > 0 || rows.some(({ server, wrong, count }) => count === 0 || (server === 'casgate' && wrong > 0));

async function measure(names, { json, chart, profile, ...method }) {
  const missing = PROGRAMS.filter((name) => !isInstalled(name));
  if (missing.length > 0) program.error(`Missing: ${missing.join(', ')}. Run test/interop/install first.`);
  const profiles = profile === true ? mkdtempSync(join(tmpdir(), 'casgate-profiles-')) : profile;
  const [machine, cores] = [describeMachine(), takeCores()];
  console.log(
    Object.entries(machine)
      .map((pair) => pair.join(' '))
      .join(', '),
  );
  console.log(`Medians of ${method.rounds} rounds of ${method.seconds} s. Only responses that are the file count.`);

  const results = [];
  for (const { name, set, title, run } of cases) {
    if (!['all', set, name].some((choice) => names.includes(choice))) continue;
    const rig = { ...method, cores, profile: profiles && resolve(profiles, name) };
    results.push({ name, title, ...(await scoped((t) => run(t, { ...rig, certificates: makeCertificates(t) }))) });
    console.log(formatResult(results.at(-1)));
    // After each case, so that a long run which fails keeps what it had.
    if (json) writeFileSync(json, `${JSON.stringify({ machine, ...method, results }, null, 2)}\n`);
    if (chart) writeFileSync(chart, drawChart(results));
  }
  if (profiles) console.log(`\nThe CPU profiles, which include start-up and logins, are in ${profiles}`);
  const spoiled = results.filter(isSpoiled).map(({ name }) => name);
  if (spoiled.length > 0) program.error(`\nResponses were wrong or lost in: ${spoiled.join(', ')}`);
}

const program = new Command('npm run bench --')
  .description('Measures casgate, Apache with mod_auth_cas, and nginx with no login, each on one core.')
  .addArgument(new Argument('[cases...]', 'cases, or sets of them').choices(choices).default(['main']))
  .option('--rounds <count>', 'rounds for each server', positive(/^\d+$/), 9)
  .option('--seconds <count>', 'the length of a round; the warm-up is at least three times this', positive(/^\d+$/), 2)
  .option('--minutes <count>', 'the length of the memory case', positive(/^\d*\.?\d+$/), 10)
  .option('--json <file>', 'write every figure of every round')
  .option('--chart <file>', 'draw the rates as SVG')
  .option('--profile [folder]', 'run casgate alone, and write its CPU profiles')
  .action(measure);
await program.parseAsync();
