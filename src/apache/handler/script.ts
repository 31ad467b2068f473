import { detached } from '../../text/memoise.js';
import type { HeaderList, ScriptResource } from '../resources.js';
import { contextOf, documentRootOf } from '../expr/variables.js';
import { ACCEPT_PATH_INFO } from '../htaccess/directory-index.js';
import type { MappedOnDisk } from '../mapped-path.js';
import { OPTION } from '../options.js';
import { fastCgiSettingsOf } from '../proxy/fastcgi.js';
import type { EarlyResult, RequestRecord } from '../request-record.js';
import { boundsOf, urlPathOfFile } from './bounds.js';
import type { Handler } from './choose-handler.js';
import type { HandlerKind } from './handler-directives.js';
import { engineOff } from './php.js';
import { runnerFor } from './runners.js';

const RESOURCE_BYTES = 1500;
const PHP_NAME = /\.ph(p\d*|t|tml|ar)(\/|$)/i;

/** Chooses the runner for an existing file, or says why it is neither run nor sent. */
export function scriptOf(
  record: RequestRecord,
  mapped: MappedOnDisk,
  kind: HandlerKind,
  handler: Handler,
): ScriptResource | EarlyResult {
  const { filename: file, pathInfo, translation } = mapped;
  const { home } = translation;
  const refuse = (status: number, text: string): EarlyResult => record.refuse(status, { file, text });
  // Any FastCGI server may be PHP-FPM, whatever the file's name, so it gets PHP's precautions.
  const language = kind === 'fastcgi' ? 'php' : kind;
  // mod_proxy_fcgi does not look at `AcceptPathInfo`.
  if (pathInfo && kind !== 'fastcgi' && record.value(ACCEPT_PATH_INFO) === false)
    return refuse(404, 'AcceptPathInfo is off.');
  // A <Location> or a ProxyPassMatch gives /photo.jpg/x.php its handler by the URL, and the file is photo.jpg.
  if (language === 'php' && PHP_NAME.test(pathInfo) && !PHP_NAME.test(file))
    return refuse(404, 'The path names a script below a file that is none.');
  const off = language === 'php' && engineOff(record);
  if (off) return record.refuse(403, off);
  const needsExecCgi = (kind === 'cgi' || kind === 'wsgi') && !translation.handler;
  if (needsExecCgi && !(record.options & OPTION.execcgi)) return refuse(403, 'Options ExecCGI is off in this folder.');
  const runner = runnerFor(record, kind, handler, home);
  if (!runner) {
    const key = `${home ? 'user_dirs.' : ''}${kind === 'fastcgi' ? 'php' : kind}`;
    return refuse(403, `Apache would run this file, so its source is not served. To run it, set "${key}".`);
  }
  record.context.headerBytes += RESOURCE_BYTES + 4 * (file.length + record.path.length);
  return {
    kind: 'script',
    file: mapped.entry.path,
    path: detached(urlPathOfFile(record, mapped)),
    bounds: boundsOf(record, mapped),
    runner,
    handler: language,
    pathVariables: pathVariablesOf(record, pathInfo, kind === 'wsgi'),
    isInHome: home !== undefined,
    ...(kind === 'fastcgi' && handler.isOperators && fastCgiSettingsOf(handler.name, record)),
  };
}

/** Apache's `ap_find_path_info`: the URL without the segments that it shares with the end of the path info. */
export function scriptNameOf(path: string, pathInfo: string): string {
  const [segments, rest] = [path.split('/'), pathInfo.split('/').slice(1)];
  while (rest.length > 0 && segments.at(-1) === rest.pop()) segments.pop();
  return segments.join('/');
}

function pathVariablesOf(record: RequestRecord, pathInfo: string, isWsgi: boolean): HeaderList {
  const root = documentRootOf(record);
  const [prefix, contextRoot] = contextOf(record);
  const scriptName = scriptNameOf(record.path, pathInfo);
  const variables: [string, string][] = [
    ['SCRIPT_NAME', isWsgi ? scriptName.replace(/\/$/, '') : scriptName],
    ['DOCUMENT_ROOT', root],
    ['CONTEXT_PREFIX', prefix],
    ['CONTEXT_DOCUMENT_ROOT', contextRoot],
  ];
  if (pathInfo || isWsgi) variables.push(['PATH_INFO', pathInfo]);
  if (pathInfo) variables.push(['PATH_TRANSLATED', root + pathInfo]);
  return variables.map(([name, value]) => [name, detached(value)]);
}
