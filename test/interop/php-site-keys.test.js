import { chmodSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import t from 'tap';
import { startGateway, writeFiles } from '../support/gateway.js';
import { startPhpFpm } from './support/runners.js';

t.test('a PHP page gets request_headers, and is sent compressed with response_headers', async (t) => {
  const root = writeFiles(t, { 'index.php': `<?php echo str_repeat($_SERVER['HTTP_X_MAIL'], 10000);` });
  chmodSync(root, 0o755);
  const { url, signedIn } = await startGateway(t, {
    root,
    php: (await startPhpFpm(t)).url,
    compress: true,
    request_headers: { 'X-Mail': '{user}@example.edu' },
    response_headers: { 'X-Frame-Options': 'DENY' },
  });
  const alice = await signedIn('alice');
  const { headers, bytes } = await alice.request(url, { headers: { 'Accept-Encoding': 'gzip', X_Mail: 'bob' } });
  t.ok(gunzipSync(bytes).toString() === 'alice@example.edu'.repeat(10_000));
  t.equal(headers['x-frame-options'], 'DENY');
});
