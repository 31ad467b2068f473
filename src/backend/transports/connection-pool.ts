import { Connection } from './connection.js';
import type { Connector } from './connector.js';

/** One timer for all idle connections spares each request its own. */
const SWEEP_INTERVAL = 250;

interface IdleConnection {
  readonly connection: Connection;
  /** In milliseconds. */
  timeLeft: number;
}

/** The idle connections to one upstream. */
export class ConnectionPool {
  /** The last one used goes first, so that the others can time out. */
  #idle: IdleConnection[] = [];
  #timer: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(
    private readonly connector: Connector,
    /** All its requests come from one client. */
    readonly isPrivate: boolean,
  ) {}

  takeIdle(): Connection | undefined {
    for (let idle = this.#idle.pop(); idle; idle = this.#idle.pop()) {
      if (idle.connection.isUsable) return idle.connection;
    }
    return undefined;
  }

  connect(): Promise<Connection> {
    return Connection.open(this.connector);
  }

  /** After a whole request and its whole response. */
  release(connection: Connection, mayIdleFor: number): void {
    if (this.#isClosed || !connection.isUsable) return connection.destroy();
    connection.listener = undefined;
    connection.resume();
    this.#idle.push({ connection, timeLeft: mayIdleFor });
    this.#timer ??= setInterval(() => this.#sweep(SWEEP_INTERVAL), SWEEP_INTERVAL).unref();
  }

  close(): void {
    this.#isClosed = true;
    this.#sweep(Infinity);
  }

  #sweep(elapsed: number): void {
    for (const idle of this.#idle) if ((idle.timeLeft -= elapsed) <= 0) idle.connection.destroy();
    this.#idle = this.#idle.filter(({ connection }) => connection.isUsable);
    if (this.#idle.length > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}
