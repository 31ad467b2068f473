import { connect } from 'node:http2';

/** h2load only counts bytes, so each session's body is compared once over HTTP/2, outside the timed rounds. */
export async function checkHttp2Bodies(port, ca, visitors, { paths, content }) {
  const session = connect(`https://127.0.0.1:${port}`, { ca, servername: 'localhost' });
  // The open stream fails with the same error.
  session.on('error', () => {});
  try {
    for (const { host, cookie } of visitors) {
      const headers = { ':authority': host, ':path': paths[0], cookie };
      const chunks = await session.request(headers, { signal: AbortSignal.timeout(30_000) }).toArray();
      if (Buffer.concat(chunks).toString() !== content) throw new Error(`${host} sent a wrong body over HTTP/2.`);
    }
  } finally {
    session.destroy();
  }
}
