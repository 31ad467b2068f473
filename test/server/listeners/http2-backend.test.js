import t from 'tap';
import { runOverHttp2 } from '../../support/over-http2.js';

await runOverHttp2(t, ['backend/static/static', 'backend/proxy/proxy']);
