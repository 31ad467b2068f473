// Another process on the embedded store: node writer.js TASK FOLDER [ARGUMENT]
import { closeSync, openSync, rmSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { EmbeddedStore } from '../../dist/store/embedded.js';
import { StoreError } from '../../dist/store/store.js';
import { describeError } from '../../dist/text/describe-error.js';

const [task, folder, argument] = process.argv.slice(2);
const put = (key, value) => ({ table: 'sessions', key, value });
const open = (name = 'data') => new EmbeddedStore(join(folder, name), Date.now);
const outcomeOf = (work) =>
  Promise.resolve()
    .then(work)
    .then(
      () => 'done',
      (error) => (error instanceof StoreError ? describeError(error) : Promise.reject(error)),
    );

const TASKS = {
  async count() {
    const store = open();
    for (let done = 0; done < Number(argument);) {
      const value = await store.get('sessions', 'counter');
      const write = [put('counter', String(Number(value ?? 0) + 1))];
      if (await store.commit({ expect: [put('counter', value)], write, announce: ['counted'] })) done += 1;
    }
    await store.close();
  },

  /** Loads its modules, says so, and opens the store only when standard input ends. */
  async 'count-when-told'() {
    writeSync(1, 'ready\n');
    await process.stdin.toArray();
    await TASKS.count();
  },

  /** Prints each key once its commit is acknowledged. */
  async 'write-until-killed'() {
    const store = open();
    for (let number = 0; number < 20_000; number += 1) {
      const key = `${argument} ${number}`;
      await store.commit({ write: ['sessions', 'accounts'].map((table) => ({ table, key, value: 'v'.repeat(3000) })) });
      writeSync(1, `${key}\n`);
    }
  },

  /** The argument says whether the folder is a small disk of its own, which another file may fill and then leave. */
  async fill() {
    const store = open();
    await store.commit({ write: [put('first', 'kept')] });
    const filler = join(folder, 'filler');
    if (argument) {
      const descriptor = openSync(filler, 'w');
      writeSync(descriptor, Buffer.alloc(1024 * 1024));
      closeSync(descriptor);
    }
    const outcomes = new Map();
    for (let round = 0; round < 100; round += 1) {
      const commit = async (key) =>
        outcomes.set(key, await outcomeOf(() => store.commit({ write: [put(key, 'v'.repeat(20_000))] })));
      await Promise.all(['a', 'b', 'c'].map((letter) => commit(`${round}${letter}`)));
    }
    const second = open();
    const report = {
      first: await second.get('sessions', 'first'),
      invalidations: await outcomeOf(() => store.invalidationsSince()),
      wrong: [],
    };
    for (const [key, outcome] of outcomes) {
      if ((outcome === 'done') !== ((await store.get('sessions', key)) !== undefined)) report.wrong.push(key);
    }
    report.outcomes = [...new Set(outcomes.values())];
    if (argument) {
      report.fresh = await outcomeOf(() => open('fresh'));
      rmSync(filler);
      report.afterwards = await outcomeOf(() => store.commit({ write: [put('last', 'v'.repeat(20_000))] }));
    }
    await store.close();
    console.log(JSON.stringify(report));
  },

  async 'open-as'() {
    process.setgid(Number(argument));
    process.setuid(Number(argument));
    console.log(await outcomeOf(() => open().commit({ write: [put('a', '1')] })));
  },
};

await TASKS[task]();
