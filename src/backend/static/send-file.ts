// Serves files and directory listings from disk, with conditional requests, ranges and a cache of small files.
import type { Allowed } from '../../access/decision.js';
import type { Resource } from '../../apache/resources.js';
import { batched } from '../../http/batch.js';
import type { Exchange } from '../../http/exchange.js';
import { BodyWriter } from '../../http/response/body-writer.js';
import { evaluateConditions, type Validators } from './conditional.js';
import type { Latin1, ResponseWriter } from '../../http/response/writer.js';
import type { FileCache, OpenedFile } from './file-cache.js';
import { streamFile } from './file-stream.js';
import { fileHeaders } from './file-headers.js';
import { SMALLEST_WRITE } from '../../http/response/write-allowance.js';

type FileResource = Extract<Resource, { kind: 'file' }>;

interface FileMetadata extends Validators {
  readonly file: string;
  /** The headers of the last plain 200, which the next one can use again. */
  last200?: PlainHeaders;
}

/** With what they depend on, since several mounts may serve one file. */
interface PlainHeaders {
  readonly restricted: boolean;
  readonly charset: string;
  readonly hasApacheTypes: boolean;
  readonly headers: string[];
}

const endLater = batched(([response, body]: [ResponseWriter, Buffer | Latin1]) => response.end(body));

const metadataByFile = new WeakMap<OpenedFile, FileMetadata>();

function metadataOf(opened: OpenedFile, file: string): FileMetadata {
  let metadata = metadataByFile.get(opened);
  if (!metadata) {
    const { stats, bytes } = opened;
    metadata = {
      size: bytes?.length ?? stats.size,
      etag: `"${stats.size.toString(16)}-${Math.round(stats.mtimeMs * 1000).toString(16)}"`,
      lastModified: new Date(Math.round(stats.mtimeMs)).toUTCString(),
      file,
    };
    metadataByFile.set(opened, metadata);
  }
  return metadata;
}

export interface SendFileOptions {
  readonly files: FileCache;
  /** Called for an error after the headers. It lasts as long as the response, so it must not refer to the site. */
  readonly onError: (error: unknown) => void;
  /** The file is an ErrorDocument: sent whole, under this status. */
  readonly errorStatus?: number;
}

/** Resolves once the response has begun. The body goes on by itself. */
export function sendFile(
  exchange: Exchange,
  allowed: Allowed,
  { file, stats, asRequested }: FileResource,
  options: SendFileOptions,
): Promise<void> | void {
  const cached = options.files.peek(file, stats);
  if (cached) return void sendOpened(exchange, allowed, cached, metadataOf(cached, file), options);
  return options.files.open(file, stats, asRequested).then((opened) => {
    let isStreaming = false;
    try {
      isStreaming = sendOpened(exchange, allowed, opened, metadataOf(opened, file), options);
    } finally {
      if (!isStreaming) opened.handle?.close();
    }
  });
}

/** True if the file's handle has been passed on. */
function sendOpened(
  exchange: Exchange,
  allowed: Allowed,
  opened: OpenedFile,
  metadata: FileMetadata,
  { files, onError, errorStatus }: SendFileOptions,
): boolean {
  const { request, response } = exchange;
  const { size } = metadata;
  const statusAndRange = errorStatus ? { status: errorStatus } : evaluateConditions(request.headers, metadata);
  const { status } = statusAndRange;
  const isEmpty = !errorStatus && status !== 200 && status !== 206;
  const { start, end } = 'start' in statusAndRange ? statusAndRange : { start: 0, end: isEmpty ? -1 : size - 1 };

  const reusable = status === 200 && !allowed.responseDirectives;
  const { restricted } = allowed;
  const { charset, hasApacheTypes } = allowed.mount.settings;
  const last = reusable ? metadata.last200 : undefined;
  let headers =
    last?.restricted === restricted &&
    last.charset === charset &&
    last.hasApacheTypes === hasApacheTypes &&
    last.headers;
  if (!headers) {
    headers = fileHeaders(exchange, allowed, status, metadata, opened.stats.mtimeMs);
    if (status !== 304) headers.push('Content-Length', String(end - start + 1));
    if (status === 206) headers.push('Content-Range', `bytes ${start}-${end}/${size}`);
    if (status === 416) headers.push('Content-Range', `bytes */${size}`);
    if (reusable) metadata.last200 = { restricted, charset, hasApacheTypes, headers };
  }
  response.writeHead(status, headers, restricted ? 'private' : 'public');

  if (end < start || exchange.method === 'HEAD') {
    response.end();
  } else if (opened.bytes && opened.text && status !== 206) {
    endLater([response, opened.text]);
  } else if (opened.bytes) {
    sendBytes(response, opened.bytes, status === 206 ? opened.bytes.subarray(start, end + 1) : opened.bytes, files);
  } else {
    streamFile(opened.handle, start, end, response).catch(onError);
    return true;
  }
  return false;
}

function sendBytes(response: ResponseWriter, whole: Buffer, part: Buffer, files: FileCache): void {
  if (whole.length <= SMALLEST_WRITE) return endLater([response, part]);
  if (response.isClientGone) return;
  response.onClose(files.use(whole));
  if (!response.writeAllowance) return endLater([response, part]);
  const writer = new BodyWriter(response);
  writer.write(part);
  writer.end();
}
