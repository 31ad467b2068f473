// A sequence of file calls is written once, as a generator. A request runs it on Node's thread pool, and `check` directly.
import * as fs from 'node:fs';
import { promisify } from 'node:util';

interface FileCall {
  blocking(): void;
  inThread(): Promise<void>;
}

export type FileWork<T> = Generator<FileCall, T, void>;

/** Never for a request, since the disk may hang. */
export function runBlocking<T>(work: FileWork<T>): T {
  let step = work.next();
  while (!step.done) {
    try {
      step.value.blocking();
    } catch (error) {
      step = work.throw(error);
      continue;
    }
    step = work.next();
  }
  return step.value;
}

/** Makes one call at a time, and calls `onProgress` after each. */
export async function runInThreads<T>(work: FileWork<T>, onProgress: () => void): Promise<T> {
  let step = work.next();
  while (!step.done) {
    step = await step.value.inThread().then(
      () => work.next(),
      (error: unknown) => work.throw(error),
    );
    onProgress();
  }
  return step.value;
}

function* call<T>(blocking: () => T, inThread: () => Promise<T>): FileWork<T> {
  let outcome: { readonly value: T } | undefined;
  const keep = (value: T): void => void (outcome = { value });
  yield { blocking: () => keep(blocking()), inThread: () => inThread().then(keep) };
  if (!outcome) throw new Error('a file call was not made');
  return outcome.value;
}

/** These take a descriptor, which costs far less than a FileHandle. */
const threaded = {
  fstat: promisify(fs.fstat),
  open: promisify(fs.open),
  read: promisify(fs.read),
  close: promisify(fs.close),
};

export const lstat = (path: string | Buffer): FileWork<fs.Stats> =>
  call(
    () => fs.lstatSync(path),
    () => fs.promises.lstat(path),
  );

export const stat = (path: string | Buffer): FileWork<fs.Stats> =>
  call(
    () => fs.statSync(path),
    () => fs.promises.stat(path),
  );

export const realpath = (path: string): FileWork<string> =>
  call(
    () => fs.realpathSync.native(path),
    () => fs.promises.realpath(path),
  );

/** The path itself where it cannot be resolved. */
export function* realOrSame(path: string): FileWork<string> {
  try {
    return yield* realpath(path);
  } catch {
    return path;
  }
}

/** Fills `bytes` from the start of the file. Gives the count that was read, and the file's status after that. */
export function* readInto(bytes: Buffer, path: string, flags: number): FileWork<[count: number, after: fs.Stats]> {
  const file = yield* call(
    () => fs.openSync(path, flags),
    () => threaded.open(path, flags),
  );
  try {
    const count = yield* call(
      () => fs.readSync(file, bytes),
      async () => (await threaded.read(file, bytes, 0, bytes.length, 0)).bytesRead,
    );
    const after = yield* call(
      () => fs.fstatSync(file),
      () => threaded.fstat(file),
    );
    return [count, after];
  } finally {
    yield* call(
      () => fs.closeSync(file),
      () => threaded.close(file),
    );
  }
}

const NAMES_PER_CALL = { bufferSize: 1024 };

/** Passes each item of the folder to `take`, until that returns false. Says whether it reached the end. */
export function* readFolder(path: string, take: (item: fs.Dirent) => boolean): FileWork<boolean> {
  const folder = yield* call(
    () => fs.opendirSync(path, NAMES_PER_CALL),
    () => fs.promises.opendir(path, NAMES_PER_CALL),
  );
  const [blocking, inThread] = [() => folder.readSync(), () => folder.read()];
  try {
    for (let item; (item = yield* call(blocking, inThread));) if (!take(item)) return false;
    return true;
  } finally {
    yield* call(
      () => folder.closeSync(),
      () => folder.close(),
    );
  }
}
