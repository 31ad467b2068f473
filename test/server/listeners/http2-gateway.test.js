import t from 'tap';
import { runOverHttp2 } from '../../support/over-http2.js';

await runOverHttp2(t, ['endpoints/forward-auth', 'endpoints/admin/admin', 'gateway/pitfalls', 'login/token/token-login']);
