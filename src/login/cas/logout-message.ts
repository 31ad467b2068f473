import { unescape } from 'node:querystring';
import { inflateRawSync, inflateSync } from 'node:zlib';
import { childrenNamed, MalformedMessageError, parseXml } from './xml.js';

/** Applies both to the message as it arrives and after inflating. */
export const MAX_LOGOUT_BYTES = 16 * 1024;
const MAX_TICKETS = 16;

const formDecode = (text: string): string => unescape(text.replaceAll('+', ' '));

/** The tickets that a single-logout message names, in any form that servers send. None if it is something else. */
export function ticketsToEnd(sent: string): string[] {
  const field = /(?:^|&)logoutRequest=([^&]*)/.exec(sent)?.[1];
  const xml = sent.length > MAX_LOGOUT_BYTES ? undefined : toXml(field ?? sent);
  if (!xml?.includes('LogoutRequest')) return [];
  try {
    const root = parseXml(xml);
    const indexes = root.name === 'LogoutRequest' ? childrenNamed(root, 'SessionIndex') : [];
    return indexes.slice(0, MAX_TICKETS).map(({ text }) => text.trim());
  } catch (error) {
    if (error instanceof MalformedMessageError) return [];
    throw error;
  }
}

function toXml(written: string): string | undefined {
  let text = written.trim();
  // RubyCAS encodes the field twice.
  for (let round = 0; round < 2 && /^(\+|%20|%0A|%0D|%2B)*%(25)?3C/i.test(text); round++)
    text = formDecode(text).trim();
  if (text.startsWith('<')) return /^<[^\s>]*\+/.test(text) ? text.replaceAll('+', ' ') : text;

  const base64 = unescape(unescape(text));
  if (!/^[\w+/=\s-]+$/.test(base64)) return undefined;
  const bytes = Buffer.from(base64, 'base64');
  for (const inflate of [inflateSync, inflateRawSync]) {
    try {
      return inflate(bytes, { maxOutputLength: MAX_LOGOUT_BYTES }).toString().trim();
    } catch {
      // Not in this form, or too large once inflated.
    }
  }
  return undefined;
}
