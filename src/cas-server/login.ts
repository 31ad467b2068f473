import { html } from '../pages/html.js';
import { sendPage } from '../pages/layout.js';
import { HttpError } from '../http/http-error.js';
import type { Exchange } from './exchange.js';
import { withParameters } from './services.js';
import type { Session } from './sessions.js';
import { sfuAuthorisation } from './sfu.js';
import { acceptLoginForm, currentSession, sendLoginForm, type Prompt } from './sign-in.js';

const AUTO_SUBMIT_SCRIPT = html`const [form]=document.forms;form.action+=location.hash;form.submit()`;

export async function login(exchange: Exchange): Promise<void> {
  const { realm, isPost } = exchange;
  const service = exchange.parameter('service');
  if (service !== undefined && !realm.findService(service)) {
    throw new HttpError(403, "This application is not on the CAS server's list of services.", {
      title: 'Unknown application',
      reason: `service ${service.replace(/[?#].*/s, '').slice(0, 200)} is not listed`,
    });
  }
  const prompt = promptFor(exchange, service);

  if (isPost) {
    const session = await acceptLoginForm(exchange, prompt);
    return session && completeLogin(exchange, session, prompt);
  }
  if (exchange.has('renew')) return sendLoginForm(exchange, 200, prompt);
  const session = currentSession(exchange);
  const isGatewayLogin = exchange.has('gateway') || (realm.speaksSfu && exchange.parameter('login') === 'false');
  if (service && isGatewayLogin && !(session && sfuAuthorisation(exchange, session.user)))
    return exchange.redirect(service);
  return session ? completeLogin(exchange, session, prompt) : sendLoginForm(exchange, 200, prompt);
}

function promptFor(exchange: Exchange, destination: string | undefined): Prompt {
  if (!exchange.realm.speaksSfu) return { destination };
  const [username, message, problem] = ['user', 'message', 'error'].map((name) => exchange.parameter(name));
  return { destination, username, message, problem };
}

function completeLogin(exchange: Exchange, session: Session, prompt: Prompt): void {
  const { realm, response, isPost } = exchange;
  const service = prompt.destination;
  if (service === undefined) {
    const body = html`<p>You are signed in as <strong>${session.user.name}</strong>.</p>
<p class="actions"><a class="button" href="logout">Sign out</a></p>`;
    return sendPage(response, 200, { title: 'Signed in', body });
  }
  if (!sfuAuthorisation(exchange, session.user)) {
    return sendLoginForm(exchange, 403, { ...prompt, problem: `${session.user.name} may not use this application.` });
  }

  const ticket = realm.tickets.issue({ session, service, fromNewLogin: isPost, proxies: [] });
  if (exchange.parameter('method')?.toUpperCase() !== 'POST')
    return exchange.redirect(withParameters(service, { ticket }));
  const body = html`<form method="post" action="${service}">
<input type="hidden" name="ticket" value="${ticket}">
<p class="actions"><button>Continue to ${new URL(service).host}</button></p>
</form>`;
  sendPage(response, 200, { title: 'Signed in', body, script: AUTO_SUBMIT_SCRIPT });
}
