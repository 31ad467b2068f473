import type { ServerResponse } from 'node:http';
import { extname } from 'node:path';
import { contentType } from 'mime-types';
import type { Allowed } from '../../access/decision.js';
import type { Resource } from '../../apache/contract.js';
import { batched } from '../../http/batch.js';
import type { Exchange } from '../../http/exchange.js';
import { BodyWriter } from '../../http/response/body-writer.js';
import { selectAnswer, type Validators } from './conditional.js';
import { endWith } from '../../http/response/end-with.js';
import type { FileCache, OpenedFile } from './file-cache.js';
import { streamFile } from './file-stream.js';
import { presentHeaders } from './file-headers.js';
import { writeHead } from '../response-headers.js';
import { SMALLEST_WRITE, WriteAllowance } from '../../http/response/write-allowance.js';

type FileResource = Extract<Resource, { kind: 'file' }>;

interface Description extends Validators {
  readonly type: string;
  /** The headers of the last plain 200, which the next one can use again. */
  plain?: { readonly restricted: boolean; readonly headers: string[] };
}

const endLater = batched(([response, body]: [ServerResponse, Buffer]) => endWith(response, body));

const descriptions = new WeakMap<OpenedFile, Description>();

function describe(opened: OpenedFile, file: string): Description {
  let description = descriptions.get(opened);
  if (!description) {
    const { stats, bytes } = opened;
    description = {
      size: bytes?.length ?? stats.size,
      etag: `"${stats.size.toString(16)}-${Math.round(stats.mtimeMs * 1000).toString(16)}"`,
      lastModified: new Date(Math.round(stats.mtimeMs)).toUTCString(),
      type: contentType(extname(file)) || 'application/octet-stream',
    };
    descriptions.set(opened, description);
  }
  return description;
}

export interface FileSending {
  readonly files: FileCache;
  /** Told of a failure after the headers. It lasts as long as the response, so it must not refer to the site. */
  readonly onFailure: (error: unknown) => void;
  /** The file is an ErrorDocument: sent whole, under this status. */
  readonly errorStatus?: number;
}

/** Resolves once the response has begun. The body goes on by itself. */
export function sendFile(
  exchange: Exchange,
  allowed: Allowed,
  { file, stats }: FileResource,
  sending: FileSending,
): Promise<void> | void {
  const cached = sending.files.peek(file, stats);
  if (cached) return void sendOpened(exchange, allowed, cached, describe(cached, file), sending);
  return sending.files.open(file).then(async (opened) => {
    let isStreaming = false;
    try {
      isStreaming = sendOpened(exchange, allowed, opened, describe(opened, file), sending);
    } finally {
      if (!isStreaming) await opened.handle?.close();
    }
  });
}

/** True if the file's handle has been passed on. */
function sendOpened(
  exchange: Exchange,
  allowed: Allowed,
  opened: OpenedFile,
  description: Description,
  { files, onFailure, errorStatus }: FileSending,
): boolean {
  const { request, response } = exchange;
  const { size } = description;
  const selection = errorStatus ? undefined : selectAnswer(request.headers, description);
  const status = errorStatus ?? selection!.status;
  const isEmpty = !errorStatus && status !== 200 && status !== 206;
  const { start, end } = selection?.status === 206 ? selection : { start: 0, end: isEmpty ? -1 : size - 1 };

  const reusable = status === 200 && !allowed.responseDirectives;
  let headers = reusable && description.plain?.restricted === allowed.restricted && description.plain.headers;
  if (!headers) {
    headers = presentHeaders(exchange, allowed, status, description, opened.stats.mtimeMs);
    if (status !== 304) headers.push('Content-Length', String(end - start + 1));
    if (status === 206) headers.push('Content-Range', `bytes ${start}-${end}/${size}`);
    if (status === 416) headers.push('Content-Range', `bytes */${size}`);
    if (reusable) description.plain = { restricted: allowed.restricted, headers };
  }
  writeHead(response, status, headers);

  if (end < start || exchange.method === 'HEAD') {
    response.end();
  } else if (opened.bytes) {
    sendBytes(response, opened.bytes, status === 206 ? opened.bytes.subarray(start, end + 1) : opened.bytes, files);
  } else {
    streamFile(opened.handle, start, end, response).catch(onFailure);
    return true;
  }
  return false;
}

function sendBytes(response: ServerResponse, whole: Buffer, part: Buffer, files: FileCache): void {
  if (whole.length <= SMALLEST_WRITE) return endLater([response, part]);
  if (response.req.socket.destroyed) return;
  response.once('close', files.use(whole));
  if (!WriteAllowance.of(response)) return endLater([response, part]);
  const writer = new BodyWriter(response);
  writer.write(part);
  writer.end();
}
