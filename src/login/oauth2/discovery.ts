import { createRemoteJWKSet, customFetch as fetchKeysWith, type RemoteJWKSet } from 'jose';
import * as openid from 'openid-client';
import type { OAuth2Settings } from '../../config/schema/oauth2.js';
import { HOUR, MINUTE, SECOND } from '../../config/schema/values.js';
import { HttpError } from '../../http/http-error.js';
import type { Clock } from '../../telemetry/clock.js';
import type { Log } from '../../telemetry/log.js';
import { describeError } from '../../text/describe-error.js';
import { loginServerError } from '../cas/client.js';
import { authenticateClient } from './client-auth.js';
import { Rejection } from './dialect.js';
import type { OAuth2HttpClient } from './http-client.js';

export interface Discovered {
  readonly configuration: openid.Configuration;
  readonly metadata: openid.ServerMetadata;
  readonly jwksUri: string;
  readonly keys: RemoteJWKSet;
}

/** The issuer's metadata, from discovery. It is fetched on first use, so casgate starts while the issuer is down. */
export class Discovery {
  latest: Discovered | undefined;
  #staleAt = 0;
  #fetching: Promise<Discovered> | undefined;

  constructor(
    private readonly issuer: URL,
    private readonly settings: OAuth2Settings,
    private readonly http: OAuth2HttpClient,
    private readonly clock: Clock,
    private readonly log?: Log,
  ) {}

  async get(): Promise<Discovered> {
    if (this.latest && this.clock.monotonic() < this.#staleAt) return this.latest;
    try {
      this.latest = await (this.#fetching ??= this.#fetch().finally(() => (this.#fetching = undefined)));
      this.#staleAt = this.clock.monotonic() + HOUR;
    } catch (error) {
      if (!this.latest) throw error;
      const reason = error instanceof HttpError ? error.reason : describeError(error);
      this.log?.warn({ reason }, "discovery failed, so the issuer's earlier metadata stays in use");
      this.#staleAt = this.clock.monotonic() + MINUTE;
    }
    return this.latest;
  }

  async #fetch(): Promise<Discovered> {
    const { client_id, clock_allowance } = this.settings;
    const configuration = await openid
      .discovery(
        this.issuer,
        client_id,
        { [openid.clockTolerance]: clock_allowance / SECOND },
        (_server, _client, body, headers) => authenticateClient(this.settings, body, headers),
        // `OAuth2HttpClient` has its own rule for plain http.
        { [openid.customFetch]: this.http.fetch, execute: [openid.allowInsecureRequests] },
      )
      .catch(rethrowAsServerError(`discovery at oauth2.issuer (${this.issuer.href})`));
    const metadata = configuration.serverMetadata();
    const requireUrl = (name: 'authorization_endpoint' | 'token_endpoint' | 'jwks_uri'): string => {
      const url = String(metadata[name]);
      if (!/^https?:/.test(url) || !URL.canParse(url))
        throw loginServerError(502, `${this.issuer.href} names no ${name}`);
      this.http.refusePlainHttp(url);
      return url;
    };
    requireUrl('authorization_endpoint');
    requireUrl('token_endpoint');
    const jwksUri = requireUrl('jwks_uri');
    const options = { [fetchKeysWith]: this.http.fetch, cooldownDuration: SECOND };
    return { configuration, metadata, jwksUri, keys: createRemoteJWKSet(new URL(jwksUri), options) };
  }
}

/** Rethrows an `HttpError` or `Rejection` that a library wrapped. The rest become a 502 that never quotes the reply. */
export const rethrowAsServerError =
  (subject: string) =>
  (error: unknown): never => {
    const messages: string[] = [];
    for (let cause = error; cause instanceof Error && !(cause instanceof SyntaxError); cause = cause.cause) {
      if (cause instanceof HttpError || cause instanceof Rejection) throw cause;
      messages.push(cause.message);
    }
    throw loginServerError(502, `${subject} cannot be used: ${messages.at(-1)}`);
  };
