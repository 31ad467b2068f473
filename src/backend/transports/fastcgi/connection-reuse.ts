// When a connection to PHP-FPM serves a further request. A new one costs casgate as much as the rest of the request, but
// an open one holds a PHP process, and nothing tells how many processes there are. So connections are reused only under
// load, only from one request straight to the next, and never while that keeps an earlier request waiting.
import type { Connection } from '../connection.js';

/** Times are in milliseconds. Load is so many requests within the window. */
const [LOAD_WINDOW, LOAD_REQUESTS] = [500, 100];
const TICK = 5;
/** After this a connection is closed, which gives other workers and servers their turn. */
const MAX_LIFETIME = 100;
/** This and the next are in ticks, which do not pass while this process itself is held up. */
const MAX_WAIT = 20;
/** A script that has called `fastcgi_finish_request` may still be running, and holds up the connection's next request. */
const MAX_RESPONSE_TIME = 100;
const PAUSE_AFTER_SLOW_RESPONSE = 30_000;
/** Where all the runner's processes are busy, a further connection is tried only after some ticks. */
const GROWTH_WHEN_FULL = 1 / 16;

/** One request's use of a connection. */
export interface Lease {
  /** Absent if the request is to open one. */
  readonly connection: Connection | undefined;
  /** Whether to ask the runner to keep it open. */
  readonly keepsOpen: boolean;
  /** Counts the connection's requests, from 1. */
  readonly requestId: number;
  /** Counts all requests, as they are sent. */
  readonly order: number;
  readonly startTick: number;
  expiresAt: number | undefined;
}

export interface Requester {
  readonly isOver: boolean;
  /** With no lease, it opens a connection for itself alone. */
  send(lease: Lease | undefined): void;
}

export class ConnectionReuse {
  readonly #waiting: { readonly requester: Requester; readonly since: number }[] = [];
  #idle: { readonly connection: Connection; readonly last: Lease; readonly since: number }[] = [];
  /** The leases with no response yet, oldest first. A new connection may be waiting for a process. */
  readonly #onNew = new Set<Lease>();
  readonly #onReused = new Set<Lease>();
  #inUse = 0;
  #order = 0;
  #ticks = 0;
  #window = { end: 0, requests: 0 };
  #loadedUntil = 0;
  #pausedUntil = 0;
  /** How many connections the next tick may add. It doubles while no response comes. */
  #growth = 1;
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly now: () => number = () => performance.now()) {}

  /** `mayRepeat`: the request can be sent again, should the runner have closed the connection meanwhile. */
  start(requester: Requester, mayRepeat: boolean): void {
    const now = this.now();
    if (now >= this.#window.end) this.#window = { end: now + LOAD_WINDOW, requests: 0 };
    if (++this.#window.requests >= LOAD_REQUESTS) this.#loadedUntil = now + 2 * LOAD_WINDOW;
    if (now >= this.#loadedUntil || now < this.#pausedUntil) return requester.send(undefined);
    if (!mayRepeat) return this.#open(requester, false);
    for (let idle = this.#idle.pop(); idle; idle = this.#idle.pop()) {
      if (idle.connection.isUsable) return this.#reuse(requester, idle.connection, idle.last);
    }
    if (this.#inUse === 0) return this.#open(requester, true);
    this.#waiting.push({ requester, since: this.#ticks });
    this.#keepTicking();
  }

  onResponse(lease: Lease): void {
    (lease.connection ? this.#onReused : this.#onNew).delete(lease);
  }

  /** Takes the connection if the response was whole, and nothing has followed it. */
  finish(lease: Lease, connection: Connection | undefined): void {
    this.onResponse(lease);
    if (!lease.keepsOpen) return connection?.destroy();
    const now = this.now();
    this.#inUse--;
    lease.expiresAt ??= now + MAX_LIFETIME;
    const makesRoom = this.#hasOvertaken(lease);
    this.#growth = makesRoom ? GROWTH_WHEN_FULL : Math.min(this.#growth, 1);
    const next = makesRoom && this.#inUse > 0 ? undefined : this.#takeWaiting();
    if (!connection?.isUsable || makesRoom || now >= lease.expiresAt || now < this.#pausedUntil) {
      connection?.destroy();
      if (next) this.#open(next, true);
      return;
    }
    connection.listener = undefined;
    connection.resume();
    this.#keepTicking();
    if (next) this.#reuse(next, connection, lease);
    else this.#idle.push({ connection, last: lease, since: now });
  }

  /** Closes what is idle, and opens more connections for the requests that wait. */
  tick(): void {
    const [now, ticks] = [this.now(), ++this.#ticks];
    for (const { connection, since } of this.#idle) if (now - since >= TICK) connection.destroy();
    this.#idle = this.#idle.filter(({ connection }) => connection.isUsable);
    const [oldest] = this.#onReused;
    if (oldest && ticks - oldest.startTick > MAX_RESPONSE_TIME) this.#pausedUntil = now + PAUSE_AFTER_SLOW_RESPONSE;
    let room = now < this.#pausedUntil ? Infinity : this.#growth;
    this.#growth = this.#waiting.length > 0 ? 2 * this.#growth : 1;
    while (this.#waiting[0] && (room-- >= 1 || ticks - this.#waiting[0].since >= MAX_WAIT)) {
      const next = this.#takeWaiting();
      if (next) this.#open(next, true);
    }
    if (this.#idle.length + this.#waiting.length > 0 || (this.#onReused.size > 0 && now >= this.#pausedUntil)) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  /** If a later request is done before an earlier one has had a response, the earlier one probably has no process. */
  #hasOvertaken({ order }: Lease): boolean {
    if (this.#onNew.size === 0) return false;
    const [oldest] = this.#onNew;
    return oldest !== undefined && oldest.order < order && this.#onNew.delete(oldest);
  }

  #takeWaiting(): Requester | undefined {
    for (let next = this.#waiting.shift(); next; next = this.#waiting.shift()) {
      if (!next.requester.isOver) return next.requester;
    }
    return undefined;
  }

  #open(requester: Requester, keepsOpen: boolean): void {
    const [order, startTick] = [this.#order++, this.#ticks];
    this.#lend(requester, { connection: undefined, keepsOpen, requestId: 1, order, startTick, expiresAt: undefined });
  }

  #reuse(requester: Requester, connection: Connection, { requestId, expiresAt }: Lease): void {
    const [order, startTick] = [this.#order++, this.#ticks];
    this.#lend(requester, {
      connection,
      keepsOpen: true,
      requestId: (requestId % 0xffff) + 1,
      order,
      startTick,
      expiresAt,
    });
  }

  #lend(requester: Requester, lease: Lease): void {
    (lease.connection ? this.#onReused : this.#onNew).add(lease);
    if (lease.keepsOpen) this.#inUse++;
    requester.send(lease);
  }

  #keepTicking(): void {
    this.#timer ??= setInterval(() => this.tick(), TICK).unref();
  }
}
