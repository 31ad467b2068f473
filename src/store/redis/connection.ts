import { randomUUID } from 'node:crypto';
import { Redis, type Result } from 'ioredis';
import type { z } from 'zod';
import type { RedisSettings } from '../../config/schema/store.js';
import { describeError } from '../../text/describe-error.js';
import { FormatError } from '../limits.js';
import { StoreError } from '../store.js';
import { clientOptions, CONNECT_TIMEOUT, RETRY_PAUSE } from './options.js';
import { FORMAT_REFUSAL, type ScriptName } from './scripts.js';

const CALL_TIMEOUT = 900;
/** A large commit gets one more millisecond for this many characters. */
const CHARACTERS_PER_MILLISECOND = 2000;
/** How long after its timeout a call's reply may still arrive before the connection is closed. */
const OVERDUE_TIMEOUT = 3000;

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

/** A connection that reconnects by itself, and on which every call has a short timeout. */
export class RedisConnection {
  /** Changes with each new connection, which may lead to a server that has lost writes. */
  id = randomUUID();
  /** Resolves once the first attempt to connect has succeeded or failed. */
  readonly firstAttempt: Promise<void>;
  readonly #client: Redis;
  readonly #name: string;
  #downReason = 'it does not respond';
  #overdue = 0;
  #isClosed = false;

  constructor(settings: RedisSettings) {
    this.#name = `Redis at ${new URL(settings.url).host}`;
    const client = (this.#client = new Redis(clientOptions(settings)));
    let handshake: NodeJS.Timeout | undefined;
    client.on('connect', () => {
      this.id = randomUUID();
      // ioredis would wait for ever on a server that accepts and then sends nothing.
      handshake = setTimeout(() => client.stream.destroy(), CONNECT_TIMEOUT);
    });
    client.on('close', () => clearTimeout(handshake));
    // ioredis stops for good when a sentinel announces a new master while it is asking them for one.
    client.on('end', () => setTimeout(() => this.#reconnect(), RETRY_PAUSE).unref());
    client.on('ready', () => {
      clearTimeout(handshake);
      if (client.stream.writable) this.#downReason = 'the connection was lost';
    });
    client.on('error', (error: Error & { command?: { name: string } }) => {
      // Only the message is kept: the error itself holds the arguments of AUTH.
      this.#downReason = describeError(error);
      // ioredis would go on in database 0.
      if (error.command?.name === 'select') client.stream.destroy();
    });
    this.firstAttempt = new Promise((resolve) => {
      for (const event of ['ready', 'error', 'close']) client.once(event, () => resolve());
      setTimeout(resolve, CONNECT_TIMEOUT).unref();
    });
  }

  async run<Reply>(
    script: ScriptName,
    keys: readonly string[],
    args: readonly Argument[],
    replySchema: z.ZodType<Reply>,
  ): Promise<Reply> {
    const isUp = this.#client.status === 'ready' && this.#client.stream.writable;
    if (!isUp) throw new StoreError(`cannot reach ${this.#name}: ${this.#downReason}`);
    // Calls must not queue behind an overdue one, or they would run long after their callers gave up.
    if (this.#overdue > 0) throw new StoreError(`${this.#name} does not respond`);
    const size = args.reduce<number>((sum, argument) => sum + String(argument).length, 0);
    const reply = this.#client[script]([keys.length + 1, 'meta', ...keys, ...args]);
    try {
      return replySchema.parse(await this.#withTimeout(reply, CALL_TIMEOUT + size / CHARACTERS_PER_MILLISECOND));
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
    if (this.#overdue === 0) await this.#withTimeout(this.#client.quit(), CALL_TIMEOUT).catch(() => undefined);
    this.#downReason = 'the store is closed';
    this.#client.disconnect();
  }

  #reconnect(): void {
    // A failure comes as an event too.
    if (!this.#isClosed) this.#client.connect().catch(() => undefined);
  }

  #withTimeout(reply: Promise<unknown>, limit: number): Promise<unknown> {
    const { stream } = this.#client;
    return new Promise((resolve, reject) => {
      let state: 'waiting' | 'overdue' | 'settled' = 'waiting';
      const giveUp = (): void => {
        if (state !== 'waiting') return;
        state = 'overdue';
        this.#overdue += 1;
        timer = setTimeout(() => stream.destroy(), OVERDUE_TIMEOUT).unref();
        reject(new Error('it did not respond in time'));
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
