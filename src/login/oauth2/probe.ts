import type { OAuth2Settings } from '../../config/schema/oauth2.js';
import { HttpError } from '../../http/http-error.js';
import { systemClock } from '../../telemetry/clock.js';
import { createDialect } from './create-dialect.js';
import { OAuth2HttpClient } from './http-client.js';

/** Rejects, with what to fix, unless the server can be reached and offers what a sign-in needs. */
export async function probeOAuth2(settings: OAuth2Settings): Promise<void> {
  const http = new OAuth2HttpClient(settings);
  try {
    await createDialect(settings, http, systemClock).probe();
  } catch (error) {
    throw error instanceof HttpError ? new Error(error.reason) : error;
  } finally {
    await http.close();
  }
}
