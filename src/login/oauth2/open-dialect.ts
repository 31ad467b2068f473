import type { OAuth2Settings } from '../../config/schema/oauth2.js';
import type { Clock } from '../../telemetry/clock.js';
import type { Log } from '../../telemetry/log.js';
import type { Dialect } from './dialect.js';
import { ERegistrations } from './eregistrations.js';
import { OpenIdConnect } from './openid-connect.js';
import type { ServerLink } from './server-link.js';

export const openDialect = (settings: OAuth2Settings, link: ServerLink, clock: Clock, log?: Log): Dialect =>
  settings.issuer
    ? new OpenIdConnect(settings.issuer, settings, link, clock, log)
    : new ERegistrations(settings.endpoints!, settings, link, clock);
