// NTLM and Negotiate (RFC 4559) authenticate a connection: its later requests run as that person, with no credentials.
import { headerValues, type RawHeaders } from './raw-headers.js';

const SCHEMES = '(ntlm|negotiate|nego2|kerberos)';
const CREDENTIALS = new RegExp(`^\\W*${SCHEMES}`, 'i');
const CHALLENGE_WITH_TOKEN = new RegExp(`(^|,)\\s*${SCHEMES} +[\\w+/]`, 'i');

export const authenticatesConnection = (requestHeaders: RawHeaders): boolean =>
  headerValues(requestHeaders, 'authorization').some((value) => CREDENTIALS.test(value));

/** Whether this response is the middle of a handshake, whose next request must come on the same connection. */
export const continuesHandshake = (status: number, headers: RawHeaders): boolean =>
  status === 401 && headerValues(headers, 'www-authenticate').some((value) => CHALLENGE_WITH_TOKEN.test(value));
