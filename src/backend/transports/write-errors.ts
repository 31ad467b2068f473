import type { Socket } from 'node:net';

type Callback = (error?: Error | null) => void;

const catching = new WeakSet<Socket>();

/**
 * Node destroys a socket when a write fails, and so loses what the peer sent before it closed, such as a 413.
 * After this a failed write counts as done, and reading goes on to the end. Only the first call has an effect.
 */
export function catchWriteErrors(socket: Socket, onError: (error: Error) => void): void {
  if (catching.has(socket)) return;
  catching.add(socket);
  const [write, writev] = [socket._write.bind(socket), socket._writev?.bind(socket)];
  const caught =
    (callback: Callback): Callback =>
    (error) => {
      if (error) onError(error);
      callback();
    };
  socket._write = (chunk, encoding, callback) => write(chunk, encoding, caught(callback));
  socket._writev = writev && ((chunks, callback) => writev(chunks, caught(callback)));
}
