import { randomUUID } from 'node:crypto';
import { collect } from './attribute-layouts.js';
import type { Reply } from './reply.js';
import {
  childrenNamed,
  escapeXml,
  MalformedMessageError,
  onlyChild,
  parseXml,
  trimPadding,
  type Element,
} from './xml.js';

/** On one line, because some servers refuse a tag that spans two. */
export const samlRequest = (ticket: string, now: number): string =>
  '<SOAP-ENV:Envelope xmlns:SOAP-ENV="http://schemas.xmlsoap.org/soap/envelope/"><SOAP-ENV:Header/><SOAP-ENV:Body>' +
  '<samlp:Request xmlns:samlp="urn:oasis:names:tc:SAML:1.0:protocol" MajorVersion="1" MinorVersion="1" ' +
  `RequestID="_${randomUUID()}" IssueInstant="${new Date(now).toISOString()}">` +
  `<samlp:AssertionArtifact>${escapeXml(ticket)}</samlp:AssertionArtifact>` +
  '</samlp:Request></SOAP-ENV:Body></SOAP-ENV:Envelope>';

export function parseSamlReply(text: string, now: number, allowance: number): Reply {
  const response = onlyChild(onlyChild(parseXml(text), 'Body'), 'Response');
  const status = onlyChild(response, 'Status');
  const code = onlyChild(status, 'StatusCode')?.attributes.get('Value')?.replace(/.*:/s, '');
  if (!code) throw new MalformedMessageError('it is not a SAML response with a status');
  if (code !== 'Success')
    return { kind: 'rejection', code, description: onlyChild(status, 'StatusMessage')?.text ?? '' };

  const assertion = onlyChild(response, 'Assertion');
  checkTimes(onlyChild(assertion, 'Conditions'), now, allowance);
  const authentication = onlyChild(assertion, 'AuthenticationStatement');
  const statements = childrenNamed(assertion, 'AttributeStatement');
  const users = new Set([authentication, ...statements].flatMap(subjectOf));
  if (users.size > 1) throw new MalformedMessageError('its statements are about different people');

  const released = statements
    .flatMap((statement) => childrenNamed(statement, 'Attribute'))
    .flatMap((attribute) => {
      const name = attribute.attributes.get('AttributeName');
      return name ? childrenNamed(attribute, 'AttributeValue').map((value) => [name, value.text] as const) : [];
    });
  // As in mod_auth_cas, AuthenticationMethod and AuthenticationInstant count as attributes.
  const attributes = collect([...released, ...(authentication?.attributes ?? [])]);
  return { kind: 'success', user: [...users][0], attributes, proxies: [] };
}

function subjectOf(statement: Element | undefined): string[] {
  const name = onlyChild(onlyChild(statement, 'Subject'), 'NameIdentifier');
  return name ? [trimPadding(name.text)] : [];
}

function checkTimes(conditions: Element | undefined, now: number, allowance: number): void {
  const read = (name: string, otherwise: number): number => {
    const written = conditions?.attributes.get(name)?.replace(/\[.*/, '').trim();
    if (written === undefined) return otherwise;
    const time = Date.parse(/(Z|[+-]\d\d:?\d\d)$/.test(written) ? written : `${written}Z`);
    if (Number.isNaN(time)) throw new MalformedMessageError(`its ${name} is not a time`);
    return time;
  };
  const skew = Math.max(read('NotBefore', -Infinity) - now, now - read('NotOnOrAfter', Infinity));
  if (skew > allowance) {
    throw new MalformedMessageError(
      `its assertion is ${Math.round(skew / 1000)} s out of date: check the clocks, or raise cas.clock_allowance`,
    );
  }
}
