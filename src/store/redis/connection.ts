import { randomUUID } from 'node:crypto';
import { Redis, type Result } from 'ioredis';
import type { z } from 'zod';
import type { RedisSettings } from '../../config/schema/store.js';
import { describeError } from '../../text/describe-error.js';
import { FormatError } from '../limits.js';
import { StoreError } from '../store.js';
import { clientOptions, CONNECT_LIMIT, RETRY_PAUSE } from './options.js';
import { FORMAT_REFUSAL, type ScriptName } from './scripts.js';

const CALL_LIMIT = 900;
/** A large commit gets a millisecond more for each so many characters. */
const CHARACTERS_A_MILLISECOND = 2000;
/** How long after its limit a call may still be answered before the connection is given up. */
const PATIENCE = 3000;

type Argument = string | number;

// ioredis adds a method for each entry of its `scripts` option.
declare module 'ioredis' {
  interface RedisCommander<Context> {
    read(args: readonly Argument[]): Result<unknown, Context>;
    commit(args: readonly Argument[]): Result<unknown, Context>;
    readNotes(args: readonly Argument[]): Result<unknown, Context>;
    sweep(args: readonly Argument[]): Result<unknown, Context>;
  }
}

/** A connection that comes back by itself, and on which no call waits long. */
export class RedisConnection {
  /** Changes with each new connection, which may lead to a server that has lost writes. */
  id = randomUUID();
  /** Resolves once the first attempt to connect has succeeded or failed. */
  readonly tried: Promise<void>;
  readonly #client: Redis;
  readonly #name: string;
  #trouble = 'it does not answer';
  #overdue = 0;
  #isClosed = false;

  constructor(settings: RedisSettings) {
    this.#name = `Redis at ${new URL(settings.url).host}`;
    const client = (this.#client = new Redis(clientOptions(settings)));
    let handshake: NodeJS.Timeout | undefined;
    client.on('connect', () => {
      this.id = randomUUID();
      // ioredis would wait for ever on a server that accepts and then says nothing.
      handshake = setTimeout(() => client.stream.destroy(), CONNECT_LIMIT);
    });
    client.on('close', () => clearTimeout(handshake));
    // ioredis stops for good when a sentinel announces a new master while it is asking them for one.
    client.on('end', () => setTimeout(() => this.#reconnect(), RETRY_PAUSE).unref());
    client.on('ready', () => {
      clearTimeout(handshake);
      if (client.stream.writable) this.#trouble = 'the connection was lost';
    });
    client.on('error', (error: Error & { command?: { name: string } }) => {
      // Only the words are kept: the error itself holds the arguments of AUTH.
      this.#trouble = describeError(error);
      // ioredis would go on in database 0.
      if (error.command?.name === 'select') client.stream.destroy();
    });
    this.tried = new Promise((resolve) => {
      for (const event of ['ready', 'error', 'close']) client.once(event, () => resolve());
      setTimeout(resolve, CONNECT_LIMIT).unref();
    });
  }

  async run<Reply>(
    script: ScriptName,
    keys: readonly string[],
    args: readonly Argument[],
    replySchema: z.ZodType<Reply>,
  ): Promise<Reply> {
    const isUp = this.#client.status === 'ready' && this.#client.stream.writable;
    if (!isUp) throw new StoreError(`cannot reach ${this.#name}: ${this.#trouble}`);
    // Nothing piles up behind a late call, to be carried out long after its caller gave up.
    if (this.#overdue > 0) throw new StoreError(`${this.#name} does not answer`);
    const size = args.reduce<number>((sum, argument) => sum + String(argument).length, 0);
    const reply = this.#client[script]([keys.length + 1, 'meta', ...keys, ...args]);
    try {
      return replySchema.parse(await this.#inTime(reply, CALL_LIMIT + size / CHARACTERS_A_MILLISECOND));
    } catch (error) {
      const { name, message } = error instanceof Error ? error : new Error(String(error));
      if (message.startsWith(FORMAT_REFUSAL)) throw new FormatError(this.#name, message.split(' ')[1] ?? '');
      const isLost = name === 'MaxRetriesPerRequestError';
      throw new StoreError(`a call to ${this.#name} failed: ${isLost ? 'the connection was lost' : message}`);
    }
  }

  /** Lets the calls under way finish first. */
  async close(): Promise<void> {
    this.#isClosed = true;
    if (this.#overdue === 0) await this.#inTime(this.#client.quit(), CALL_LIMIT).catch(() => undefined);
    this.#trouble = 'the store is closed';
    this.#client.disconnect();
  }

  #reconnect(): void {
    // A failure comes as an event too.
    if (!this.#isClosed) this.#client.connect().catch(() => undefined);
  }

  #inTime(reply: Promise<unknown>, limit: number): Promise<unknown> {
    const { stream } = this.#client;
    return new Promise((resolve, reject) => {
      let state: 'waiting' | 'overdue' | 'settled' = 'waiting';
      const giveUp = (): void => {
        if (state !== 'waiting') return;
        state = 'overdue';
        this.#overdue += 1;
        timer = setTimeout(() => stream.destroy(), PATIENCE).unref();
        reject(new Error('it did not answer in time'));
      };
      // If this process was the busy one, the reply is waiting in the socket, which is read before an immediate runs.
      let timer = setTimeout(() => setImmediate(giveUp), limit);
      const settle = (): void => {
        if (state === 'overdue') this.#overdue -= 1;
        state = 'settled';
        clearTimeout(timer);
      };
      reply.finally(settle).then(resolve, reject);
    });
  }
}
