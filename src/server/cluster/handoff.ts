// Node's cluster offers a worker one connection at a time, and waits for the reply. These repair two cases in which the
// reply never comes. Node documents no way to do so, hence test/server holds them to each supported version.
import type { ChildProcess } from 'node:child_process';

/** In the primary. Node never closes a connection that it had offered to a worker that died, and its client would hang. */
export function watchOffers(child: ChildProcess, onOffer: () => void): void {
  type Handle = { close(): void };
  const send = child.send.bind(child) as (...all: unknown[]) => boolean;
  // One offer is open for each port at most. Closing a handle that was claimed, and so closed, does nothing.
  const offered = new Map<unknown, Handle>();
  child.send = (message: unknown, ...rest: unknown[]) => {
    const { act, key } = message as { act?: string; key?: unknown };
    if (act === 'newconn') {
      offered.set(key, rest[0] as Handle);
      onOffer();
    }
    return send(message, ...rest);
  };
  child.once('close', () => offered.forEach((handle) => handle.close()));
}

/**
 * In a worker. With no file descriptor free it gets the offer without the connection, and Node does not reply, so the
 * primary would never offer it another. Replying "accepted" makes the primary close that connection and go on.
 */
export function replyToLostOffers(onLost: () => void): void {
  type InternalMessage = { cmd?: string; msg?: { act?: string; seq?: number } };
  process.on('internalMessage', ({ cmd, msg }: InternalMessage, handle: unknown) => {
    if (cmd !== 'NODE_HANDLE' || handle || msg?.act !== 'newconn') return;
    process.send?.({ cmd: 'NODE_CLUSTER', ack: msg.seq, accepted: true }, () => undefined);
    onLost();
  });
}
