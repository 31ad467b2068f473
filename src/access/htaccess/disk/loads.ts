import { describeError } from '../../../text/describe-error.js';
import { Fault, Pending } from '../fault.js';
import { advance, finish, TIME_SLICE, type Scheduler } from '../scheduler.js';
import type { Disk, Parsed, Parser } from './disk.js';
import type { Entry } from './entry.js';

/** An evaluation parses this much without looking at the time, so ordinary files never make it wait. */
const ALWAYS_AT_ONCE = 32 * 1024;
/** What opening a file counts as. */
const BYTES_PER_FILE = 1024;

/** The evaluation is run again when the file has been parsed. That does not count as a look-up. */
export class Loading extends Pending {}

/** Parses the files that one request needs and that are not cached, without holding the worker for long. */
export class Loads {
  /** The request holds on to what it has waited for, so it comes to an end even if the cache evicts that. */
  private readonly awaited: { path: string; parser: unknown; result: Parsed<unknown> | Fault }[] = [];
  private bytes = 0;
  private deadline: number | undefined;

  /** Without a scheduler, every file is parsed at once. */
  constructor(
    private readonly disk: Disk,
    private readonly scheduler?: Scheduler,
  ) {}

  get hasWaited(): boolean {
    return this.awaited.length > 0;
  }

  /** `cost` is the file's size, weighted by how slow its kind is to parse. Throws Loading. */
  get<T>(entry: Entry, limit: number, parser: Parser<T>, cost: number): Parsed<T> | Fault {
    const { disk, scheduler, awaited } = this;
    const { path } = entry;
    const known = disk.recall(entry, parser) ?? awaited.find((it) => it.path === path && it.parser === parser)?.result;
    if (known) return known as Parsed<T> | Fault;

    const job = disk.load(entry, limit, parser);
    this.deadline ??= performance.now() + TIME_SLICE;
    this.bytes += BYTES_PER_FILE + cost;
    if (!scheduler || this.bytes <= ALWAYS_AT_ONCE) return finish(job);
    if (!scheduler.hasJobs && performance.now() < this.deadline) {
      const { done, value } = advance(job, this.deadline);
      if (done) return value;
    }
    this.bytes = 0;
    this.deadline = undefined;
    // A request that holds files already goes first, so that few requests do so at a time.
    const loading = scheduler.run(job, this.hasWaited);
    const failed = (error: unknown): Fault => new Fault(`${path} cannot be parsed: ${describeError(error)}`);
    throw new Loading(loading.catch(failed).then((result) => awaited.push({ path, parser, result })));
  }
}
