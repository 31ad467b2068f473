import { readTarget } from '../../http/target.js';
import { compileGlob, segmentsOf } from '../../text/glob.js';

/** Host and path are matched separately, so that no wildcard spans both. The query is ignored. */
export function compileUrlPattern(pattern: string): (url: string) => boolean {
  const [, scheme = '', host = '', path = '/'] = /^(https?:)\/\/([^/]+)(\/.*)?$/.exec(pattern) ?? [];
  const withoutDefaultPort = host.toLowerCase().replace(scheme === 'https:' ? /:443$/ : /:80$/, '');
  const hostGlob = compileGlob(`/${withoutDefaultPort.replace(/[[\]]/g, '\\$&')}`);
  const pathGlob = compileGlob(path);
  return (text) => {
    if (!/^https?:\/\/[^/\\@\s]+([/?][^\\\s]*)?$/i.test(text)) return false;
    try {
      const url = new URL(text);
      const target = readTarget(url.pathname);
      if (target.hasEncodedSlash || target.hasLatin1) return false;
      return url.protocol === scheme && hostGlob([url.host]) && pathGlob(segmentsOf(target.path));
    } catch {
      return false;
    }
  };
}
