import t from 'tap';
import { runOverHttp2 } from '../support/over-http2.js';

await runOverHttp2(t, [
  'login/cas/sign-in',
  'login/cas/logout',
  'login/cas/proxying',
  'login/cas/stronger-and-optional',
  'login/kept-forms',
  'login/oauth2/openid-connect',
]);
