import t from 'tap';
import { runOverHttp2 } from '../../support/over-http2.js';

await runOverHttp2(t, ['gateway/forward-auth', 'gateway/admin', 'gateway/pitfalls', 'login/token/token-login']);
