import { startContender, startSignedIn } from './contender.js';
import { isInstalled, metered, sum } from './machine.js';
import { signInMany } from './sign-in.js';

export function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

function summarise({ server, label = server, against = [] }, rounds) {
  const of = (key) => rounds.map((round) => round[key]);
  const medians = Object.fromEntries(Object.keys(rounds[0]).map((key) => [key, median(of(key))]));
  return { label, server, against, ...medians, count: sum(of('count')), wrong: sum(of('wrong')), rounds };
}

/** Goes on until every session and path has been asked for three times: some caches keep only what comes again. */
async function warmUp({ load, visitors = [], tree, spec }, seconds) {
  for (let left = 3 * Math.max(visitors.length, tree.paths.length); left > 0;) {
    const { count, wrong } = await load(seconds, { compareBodies: true });
    if (count === 0) throw new Error('A server gave no right response during its warm-up.');
    // The rounds do not compare a large file's bytes, so they would miss this.
    if (spec.large && wrong > 0) throw new Error(`${spec.server} gave ${wrong} wrong responses during its warm-up.`);
    left -= count;
  }
}

/** After a warm-up, the servers take turns, so that a change in the machine's speed affects them all. */
const inRounds = (start) => (specs) => async (t, rig) => {
  const { rounds, seconds, cores, profile } = rig;
  const wanted = specs.filter(({ server }) => !profile || server === 'casgate');
  const leftOut = wanted.map(({ needs }) => needs).filter((program) => program && !isInstalled(program));
  const chosen = wanted.filter(({ needs }) => !leftOut.includes(needs));
  const contenders = [];
  for (const spec of chosen) contenders.push({ ...(await start(t, rig, spec)), spec, results: [] });

  for (const contender of contenders) await warmUp(contender, 3 * seconds);
  for (let round = 0; round < rounds; round++) {
    for (const contender of contenders) {
      contender.results.push(await metered(cores, contender, () => contender.load(seconds)));
    }
  }
  return { rows: contenders.map(({ spec, results }) => summarise(spec, results)), leftOut };
};

export const compareRequests = inRounds(startSignedIn);

export const compareLogins = inRounds(async (t, rig, spec) => {
  const contender = await startContender(t, rig, { ...spec, sessions: Infinity });
  const load = async (seconds) => {
    const until = performance.now() + 1000 * seconds;
    return { count: (await signInMany(contender, () => performance.now() < until)).length, wrong: 0 };
  };
  return { ...contender, load };
});
