import type { Http2Session } from 'node:http2';
import type { Socket } from 'node:net';
import { MemoryBudget } from '../memory-budget.js';

/** With its framing, this fits in one TLS record. */
export const SMALLEST_WRITE = 16_000;
/** The streams of an HTTP/2 connection may take this many shares of the budget between them. */
const MAX_SHARES = 8;

const budget = new MemoryBudget(8 * 1024 * 1024);
const allowances = new WeakMap<Socket | Http2Session, WriteAllowance>();

/**
 * How much may be written at once to one TLS connection. Node encrypts all of a write into a buffer of the
 * connection's, and keeps that until the connection closes, so the allowance is charged for as long.
 */
export class WriteAllowance {
  /** The responses that share it. */
  writers = 0;
  #bytes = 0;
  #written = 0;

  private constructor(private readonly connection: Socket | Http2Session) {
    connection.once('close', () => budget.charge(-this.#bytes));
  }

  /** Not for a plain connection, where a write is not copied. */
  static of(connection: Socket | Http2Session): WriteAllowance {
    const allowance = allowances.get(connection) ?? new WriteAllowance(connection);
    allowances.set(connection, allowance);
    return allowance;
  }

  /** How much of `wanted` one response may write now. Never nothing, so that a stalled stream holds up no other. */
  take(wanted: number): number {
    const { writers } = this;
    if (wanted > SMALLEST_WRITE && !this.connection.destroyed) {
      const affordable = budget.share(this.#written) * Math.min(writers, MAX_SHARES);
      const more = Math.max(0, Math.min(wanted * writers, affordable) - this.#bytes);
      budget.charge(more);
      this.#bytes += more;
    }
    const taken = Math.min(wanted, Math.max(SMALLEST_WRITE, Math.floor(this.#bytes / writers)));
    this.#written += taken;
    return taken;
  }
}
