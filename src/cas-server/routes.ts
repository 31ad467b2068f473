import type { IncomingMessage, RequestListener } from 'node:http';
import { STATUS_CODES } from '../http/node-http.js';
import { html } from '../pages/html.js';
import { sendPage, sendRedirect } from '../pages/layout.js';
import { HttpError } from '../http/http-error.js';
import { Http1Writer } from '../http/response/http1-writer.js';
import type { ResponseWriter } from '../http/response/writer.js';
import { describeError } from '../text/describe-error.js';
import { Exchange, type Handler } from './exchange.js';
import { login } from './login.js';
import { logout } from './logout.js';
import { proxy } from './proxy.js';
import type { Realm } from './realm.js';
import { appLogout } from './sfu.js';
import { signUp } from './sign-up.js';
import { validateCas1, validationHandler } from './validate.js';

export const BASE_PATH = '/cas';
const METHODS = ['GET', 'HEAD', 'POST'];

const STANDARD: Record<string, Handler> = {
  login,
  logout,
  proxy,
  validate: validateCas1,
  serviceValidate: validationHandler({}),
  proxyValidate: validationHandler({ proxyTickets: true }),
  'p3/serviceValidate': validationHandler({ attributes: true }),
  'p3/proxyValidate': validationHandler({ attributes: true, proxyTickets: true }),
};

const SFU: Record<string, Handler> = {
  validate: validationHandler({ attributes: true }),
  servicevalidate: validationHandler({ attributes: true }),
  proxyvalidate: validationHandler({ attributes: true, proxyTickets: true }),
  applogout: appLogout,
};

export async function createListener(realm: Realm): Promise<RequestListener> {
  const { oauth2 } = realm.options;
  const handlers = {
    ...STANDARD,
    ...(realm.speaksSfu && SFU),
    ...(realm.options.signUp && { signup: signUp }),
    ...(oauth2 && (await (await import('./oauth2/routes.js')).oauth2Routes(realm, oauth2))),
  };
  const routes = new Map(Object.entries(handlers).map(([name, handler]) => [`${BASE_PATH}/${name}`, handler]));

  const handle = async (request: IncomingMessage, response: ResponseWriter): Promise<void> => {
    const [path = ''] = (request.url ?? '').split('?', 1);
    if (['/', BASE_PATH, `${BASE_PATH}/`].includes(path)) return sendRedirect(response, `${BASE_PATH}/login`);
    const handler = routes.get(path);
    if (!handler) throw new HttpError(404, 'This CAS server has no such page.');
    if (!METHODS.includes(request.method ?? '')) {
      throw new HttpError(405, 'This page takes GET and POST.', { headers: { Allow: METHODS.join(', ') } });
    }
    await handler(await Exchange.read(realm, request, response));
  };
  return (request, output) => {
    const response = new Http1Writer(output);
    handle(request, response).catch((error: unknown) => sendError(realm, response, error));
  };
}

function sendError({ log }: Realm, response: ResponseWriter, error: unknown): void {
  const { status, message, details } =
    error instanceof HttpError ? error : new HttpError(500, 'The CAS server failed.', { reason: describeError(error) });
  if (status !== 404) log[status === 500 ? 'error' : 'warn']({ status, reason: details.reason }, message);
  if (response.headersSent) return response.abort();
  const title = details.title ?? STATUS_CODES[status] ?? 'Error';
  sendPage(response, status, { title, body: html`<p>${message}</p>` }, details.headers);
}
