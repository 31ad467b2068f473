import { HOUR, MINUTE } from '../config/schema/values.js';
import { systemClock, type Clock } from '../telemetry/clock.js';
import { createLog, type Log } from '../telemetry/log.js';
import { LoginThrottle } from './login-throttle.js';
import { CallbackClient } from './callback-client.js';
import type { CasServerOptions } from './options.js';
import { serviceList, type FindService } from './services.js';
import { Sessions } from './sessions.js';
import { Tickets } from './tickets.js';
import { Users } from './users.js';

/** The state of one CAS server: its users, services, sessions and tickets. It is kept in memory only. */
export interface Realm {
  readonly options: CasServerOptions;
  readonly speaksSfu: boolean;
  readonly sessionLifetime: number;
  readonly clock: Clock;
  readonly log: Log;
  readonly findService: FindService;
  readonly users: Users;
  readonly throttle: LoginThrottle;
  readonly sessions: Sessions;
  readonly tickets: Tickets;
  readonly callbacks: CallbackClient;
}

export async function createRealm(options: CasServerOptions): Promise<Realm> {
  const { clock = systemClock, ticketLifetime = MINUTE, sessionLifetime = 8 * HOUR } = options;
  return {
    options,
    speaksSfu: options.dialect === 'sfu',
    sessionLifetime,
    clock,
    log: options.log ?? createLog({ level: 'silent', format: 'json' }),
    findService: serviceList(options.services),
    users: await Users.from(options.users),
    throttle: new LoginThrottle(clock),
    sessions: new Sessions(clock, sessionLifetime),
    tickets: new Tickets(clock, ticketLifetime, sessionLifetime),
    callbacks: new CallbackClient(options.ca),
  };
}
