import type { Assertions } from '../identity/assertion.js';
import { sendJson } from '../pages/layout.js';
import type { Exchange } from '../http/exchange.js';
import { sendSignInRequired } from '../gateway/sign-in.js';
import type { Site } from '../gateway/site.js';
import type { Visitor } from '../gateway/visitor.js';

export function whoami(exchange: Exchange, _site: Site, { person, outage }: Visitor): void {
  if (outage) throw outage;
  if (!person) return sendSignInRequired(exchange, exchange.urlOf('/_casgate/login'));
  const { user, email, name, groups, attributes } = person;
  sendJson(exchange.response, 200, {
    user,
    email,
    name,
    groups: [...groups],
    attributes: Object.fromEntries(attributes),
  });
}

export async function sendKeys({ response }: Exchange, assertions: Assertions): Promise<void> {
  sendJson(response, 200, await assertions.jwks(), { 'Cache-Control': 'max-age=300' });
}
