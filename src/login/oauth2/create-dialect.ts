import type { OAuth2Settings } from '../../config/schema/oauth2.js';
import type { Clock } from '../../telemetry/clock.js';
import type { Log } from '../../telemetry/log.js';
import type { Dialect } from './dialect.js';
import { ERegistrations } from './eregistrations.js';
import { OpenIdConnect } from './openid-connect.js';
import type { OAuth2HttpClient } from './http-client.js';

export function createDialect(settings: OAuth2Settings, http: OAuth2HttpClient, clock: Clock, log?: Log): Dialect {
  const { issuer, endpoints, public_key } = settings;
  if (issuer) return new OpenIdConnect(issuer, settings, http, clock, log);
  if (endpoints && public_key) return new ERegistrations(endpoints, public_key, settings, http, clock);
  throw new Error('oauth2 needs "issuer", or "endpoints" and "public_key"');
}
