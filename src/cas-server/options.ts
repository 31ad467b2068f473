import type { KeyPair } from '../config/schema/files.js';
import type { Clock } from '../telemetry/clock.js';
import type { Log } from '../telemetry/log.js';

export const DIALECTS = ['standard', 'sfu'] as const;
export type Dialect = (typeof DIALECTS)[number];

/** A plaintext password is for tests and the demo; a settings file holds only hashes. */
export type UserOptions = ({ password: string } | { passwordHash: string }) & {
  attributes?: Readonly<Record<string, string | readonly string[]>>;
};

export interface ServiceOptions {
  /** Like `https://app.example/**`. */
  url: string;
  /** Whether it may ask for proxy-granting tickets. */
  proxy?: boolean;
  singleLogout?: boolean;
}

export interface ClientOptions {
  secret?: string;
  redirectUris: readonly string[];
}

export interface OAuth2Options {
  clients: Readonly<Record<string, ClientOptions>>;
  tokenLifetime?: number;
  /** An RSA key in PEM form. Without one, a key is generated at each start. */
  privateKey?: string;
}

/** Times are in milliseconds. */
export interface CasServerOptions {
  users: Readonly<Record<string, UserOptions>>;
  services: readonly (string | ServiceOptions)[];
  /** By default 127.0.0.1. */
  host?: string;
  /** By default any free one. */
  port?: number;
  tls?: KeyPair;
  /** The certificate authorities that proxy callbacks and single logout trust, in PEM form. */
  ca?: string;
  dialect?: Dialect;
  ticketLifetime?: number;
  sessionLifetime?: number;
  signUp?: boolean;
  oauth2?: OAuth2Options;
  /** A sentence on the login page. */
  hint?: string;
  clock?: Clock;
  log?: Log;
}
