// Under Apache, `http://app$1` lets a client add `.evil.example` or `@evil.example`, and so choose the upstream.
import { fail } from '../errors.js';

/** A part of an upstream's URL. `operator` is for a value from a map's file, or from the site's configured URL. */
export interface UrlPiece {
  readonly text: string;
  readonly from: 'template' | 'operator' | 'client';
}

const UNFINISHED_SERVER = /^(?:unix:[^|]*\|)?[a-z\d]+:\/\/([^/?]*)$/i;
const WHOLE_SERVER = /^(?:unix:[^|]*\|)?(?!unix:)[a-z\d]+:\/\/[^/?]*[/?]/i;
const ADVICE = "Write the host's name out with a slash after it, or take it from a RewriteMap's file.";

/** A port, a number within a name, or one label of a domain that the template goes on to name. */
function mayFollow(authority: string, text: string, after: string): boolean {
  if (authority.endsWith(':')) return /^\d+$/.test(text);
  if (authority.includes(':')) return false;
  if (/^[\w-]*(\.[\w-]+)*\.[a-z]/i.test(after)) return /^[\w-]+$/.test(text);
  return authority !== '' && after !== '' && /^\d+$/.test(text);
}

/** The template's own text, up to its next substitution. */
function textAfter(pieces: readonly UrlPiece[], index: number): string {
  let text = '';
  for (const piece of pieces.slice(index + 1)) {
    if (piece.from !== 'template') break;
    text += piece.text;
  }
  return text;
}

/** Denies the request if the client has chosen the server. Tells whether the template can lead to more than one. */
export function checkServerChoice(pieces: readonly UrlPiece[]): boolean {
  let [url, isComputed] = ['', false];
  for (const [index, { text, from }] of pieces.entries()) {
    if (WHOLE_SERVER.test(url)) break;
    const authority = UNFINISHED_SERVER.exec(url)?.[1];
    if (authority && text.startsWith('/')) break;
    if (
      from === 'client' &&
      text &&
      (authority === undefined || !mayFollow(authority, text, textAfter(pieces, index)))
    ) {
      fail(`The request would choose the upstream's host. ${ADVICE}`);
    }
    isComputed ||= from !== 'template' && text !== '';
    url += text;
  }
  return isComputed;
}

/** Rejects at once a target that `checkServerChoice` would deny for every request. */
export function checkServerTemplate(template: string): void {
  if (/^(\w+:\/\/)?[$%]\d(?![\w.\\-]*\.[a-z])/i.test(template))
    fail(`A client could choose the upstream's host. ${ADVICE}`);
  if (/^(\/|-$)/.test(template)) fail('casgate does not proxy to itself. Name a whole URL, or use the flag PT.');
}
