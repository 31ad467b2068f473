import { HttpError } from './http-error.js';
import { readTarget, type Target } from './target.js';

/** The one check of an address to send someone back to: a path, or a URL with exactly this origin. */
export function parseSameOriginUrl(text: string, origin: URL): Target | undefined {
  const [, written, rest = ''] = /^(https?:\/\/[^/?#]*)?([^#]*)/i.exec(text) ?? [];
  if (written !== undefined && !isOrigin(written, origin)) return undefined;
  const path = written !== undefined && !rest.startsWith('/') ? `/${rest}` : rest;
  if (path.startsWith('//') || /\p{Cc}|\p{Cs}/u.test(text)) return undefined;
  try {
    return readTarget(path.replace(/[^!-~]+/g, encodeURIComponent));
  } catch (error) {
    if (error instanceof HttpError) return undefined;
    throw error;
  }
}

const isOrigin = (written: string, origin: URL): boolean =>
  /^https?:\/\/[\w.:[\]-]+$/i.test(written) && URL.canParse(written) && new URL(written).origin === origin.origin;
