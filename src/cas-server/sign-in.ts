import { html } from '../pages/html.js';
import { sendPage } from '../pages/layout.js';
import type { Exchange } from './exchange.js';
import { CSRF_FAILURE_MESSAGE, csrfToken, passesCsrfCheck } from './csrf.js';
import { endSession } from './logout.js';
import type { Session } from './sessions.js';
import type { User } from './users.js';

/** What the login form shows. */
export interface Prompt {
  /** The URL that the person is sent to after the login. */
  destination?: string;
  username?: string;
  message?: string;
  problem?: string;
}

export function sendLoginForm(exchange: Exchange, status: number, prompt: Prompt): void {
  const { destination, username = '', message, problem } = prompt;
  const { hint, signUp } = exchange.realm.options;
  const focus = html` autofocus`;
  // With no `action` the form goes to the page's whole URL, so the redirect that follows inherits its #fragment.
  const body = html`${destination && html`<p>to continue to <strong>${new URL(destination).host}</strong></p>`}
${message && html`<p>${message}</p>`}
${problem && html`<p class="problem" role="alert">${problem}</p>`}
<form method="post">
<input type="hidden" name="lt" value="${csrfToken(exchange)}">
<label for="username">User name</label>
<input id="username" name="username" value="${username}" autocomplete="username" autocapitalize="none" spellcheck="false" required${!username && focus}>
<label for="password">Password</label>
<input id="password" name="password" type="password" autocomplete="current-password" required${username && focus}>
<p class="actions"><button>Sign in</button>${signUp && html`<a href="signup?${exchange.query.toString()}">Create an account</a>`}</p>
</form>
<footer>${hint ?? "This is casgate's built-in CAS server, for trials, development and tests."}</footer>`;
  sendPage(exchange.response, status, { title: 'Sign in', body });
}

export const currentSession = (exchange: Exchange): Session | undefined =>
  exchange.realm.sessions.find(exchange.cookies('session'));

/** Checks the posted login form. On failure, sends the form again and returns undefined. */
export async function acceptLoginForm(exchange: Exchange, prompt: Prompt): Promise<Session | undefined> {
  const { form, address, realm } = exchange;
  if (!passesCsrfCheck(exchange)) {
    sendLoginForm(exchange, 403, { ...prompt, problem: CSRF_FAILURE_MESSAGE });
    return undefined;
  }
  const username = (form.get('username') ?? '').trim();
  const password = form.get('password') ?? '';
  const user = await realm.throttle.run(address, username, () => realm.users.authenticate(username, password));
  if (user) return startSession(exchange, user);

  // The name is not logged: people type their password there by mistake.
  realm.log.info({ address }, 'wrong name or password');
  sendLoginForm(exchange, 401, { ...prompt, username, problem: 'The user name or password is wrong.' });
  return undefined;
}

/** Another person's session in this browser ends first. */
export async function startSession(exchange: Exchange, user: User): Promise<Session> {
  const { realm, address } = exchange;
  const earlier = realm.sessions.take(exchange.cookies('session'));
  if (earlier && earlier.user !== user) await endSession(realm, earlier);
  const { session, cookie } = realm.sessions.start(user, earlier?.user === user ? earlier : undefined);
  exchange.setCookie('session', cookie);
  realm.log.info({ user: user.name, address }, 'signed in');
  return session;
}
