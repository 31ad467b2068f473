// Node's cluster hands a worker one connection at a time, and waits for its acknowledgement. These repair two cases in
// which that never comes. Node documents no way to do so, so each has a test that CI runs on every supported version.
import type { ChildProcess } from 'node:child_process';
import { isRecord } from '../../text/is-record.js';

interface Handle {
  close(): void;
}

const isHandle = (value: unknown): value is Handle => isRecord(value) && typeof value.close === 'function';

/** In the primary. Node never closes a connection that it had sent to a worker that died, and its client would hang. */
export function closeUnclaimedConnections(child: ChildProcess, onHandoff: () => void): void {
  const send = child.send.bind(child);
  // One hand-off at most is open for each port. Closing a handle that was claimed, and so closed, does nothing.
  const lastByPort = new Map<unknown, Handle>();
  child.send = (...parameters: unknown[]) => {
    const [message, handle] = parameters;
    if (isRecord(message) && message.act === 'newconn' && isHandle(handle)) {
      lastByPort.set(message.key, handle);
      onHandoff();
    }
    return Reflect.apply(send, undefined, parameters) === true;
  };
  child.once('close', () => lastByPort.forEach((handle) => handle.close()));
}

/**
 * In a worker. With no file descriptor free it gets the message without the connection, and Node does not reply, so the
 * primary would never send it another. Replying "accepted" makes the primary close that connection and go on.
 */
export function acknowledgeLostConnections(onLost: () => void): void {
  type InternalMessage = { cmd?: string; msg?: { act?: string; seq?: number } };
  process.on('internalMessage', ({ cmd, msg }: InternalMessage, handle: unknown) => {
    if (cmd !== 'NODE_HANDLE' || handle || msg?.act !== 'newconn') return;
    process.send?.({ cmd: 'NODE_CLUSTER', ack: msg.seq, accepted: true }, () => undefined);
    onLost();
  });
}
