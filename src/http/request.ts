import type { IncomingHttpHeaders } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex, Readable } from 'node:stream';
import type { ResponseWriter } from './response/writer.js';

/** What Node's requests have in common over HTTP/1.1 and HTTP/2. Reading it gives the body. */
export interface HttpRequest extends Readable {
  readonly method?: string;
  readonly url?: string;
  readonly httpVersion: string;
  readonly headers: IncomingHttpHeaders;
  /** Changed only together with `headers`. */
  readonly rawHeaders: string[];
  readonly socket: Socket;
  /** Only over HTTP/2. */
  readonly stream?: { readonly endAfterHeaders: boolean };
}

/** The connection of a request that asks to change protocol. */
export interface Upgrade {
  readonly socket: Duplex;
  /** What the client sent after its headers. */
  readonly head: Buffer;
}

/** A request as a listener hands it over, before its site is known. */
export interface IncomingRequest {
  readonly request: HttpRequest;
  readonly response: ResponseWriter;
  readonly upgrade?: Upgrade;
  /** The client sent `Expect: 100-continue`, and waits for the `100 Continue`. */
  readonly awaitsContinue?: boolean;
}
