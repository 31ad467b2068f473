import { once } from 'node:events';
import { connect } from 'node:tls';

/** The first choice of both Node and OpenSSL, so casgate and wrk need no setting. It exists in TLS 1.3 only. */
export const CIPHER = 'TLS_AES_256_GCM_SHA384';

/** wrk does not say which cipher it got, so this makes a handshake with the same TLS 1.3 offer. */
export async function checkCipher(port, ca) {
  const socket = connect({ host: '127.0.0.1', port, servername: 'localhost', ca });
  await once(socket, 'secureConnect');
  const { standardName } = socket.getCipher();
  socket.destroy();
  if (standardName !== CIPHER) throw new Error(`The server on port ${port} chose ${standardName}, not ${CIPHER}.`);
}
