import type { Http2Session, Http2Stream } from 'node:http2';

/** The protocol's 64 KiB for each round trip would slow every distant upload. */
export const [STREAM_WINDOW, CONNECTION_WINDOW] = [256 * 1024, 1024 * 1024];
const MAX_TOTAL = 4 * CONNECTION_WINDOW;

/**
 * Node renews the connection's window as soon as data arrives, so each upload that the app does not read holds a whole
 * stream window. This makes those windows smaller while there are many, but never in sum less than the connection's.
 */
export class UploadWindow {
  #uploads = 0;
  #size = STREAM_WINDOW;

  constructor(private readonly session: Http2Session) {
    if (!session.destroyed) session.setLocalWindowSize(CONNECTION_WINDOW);
    session.on('localSettings', () => this.#adjust(0));
  }

  add(upload: Http2Stream): void {
    this.#adjust(1);
    upload.once('close', () => this.#adjust(-1));
  }

  #adjust(step: number): void {
    const { session } = this;
    const uploads = (this.#uploads += step);
    if (session.destroyed || session.pendingSettingsAck) return;
    let size = this.#size;
    while (uploads * size > MAX_TOTAL) size /= 2;
    while (uploads * size < CONNECTION_WINDOW && size < STREAM_WINDOW) size *= 2;
    if (size !== this.#size) session.settings({ initialWindowSize: (this.#size = size) });
  }
}
