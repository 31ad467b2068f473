// Runs the tests of the main features a second time, over HTTP/2.
import t from 'tap';
import { runOverHttp2 } from '../../support/over-http2.js';

t.setTimeout(300_000);

await runOverHttp2(t, [
  'access/destination',
  'access/latin1-paths',
  'backend/static/static',
  'backend/proxy/proxy',
  'endpoints/forward-auth',
  'endpoints/admin/admin',
  'gateway/pitfalls',
  'login/cas/sign-in',
  'login/cas/logout',
  'login/cas/proxying',
  'login/cas/stronger-and-optional',
  'login/kept-forms',
  'login/oauth2/openid-connect',
  'login/token/token-login',
]);
