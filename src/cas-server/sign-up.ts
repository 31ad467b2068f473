import { html } from '../pages/html.js';
import { sendPage } from '../pages/layout.js';
import type { Exchange } from './exchange.js';
import { CSRF_FAILURE_MESSAGE, csrfToken, passesCsrfCheck } from './csrf.js';
import { MAX_PASSWORD_LENGTH } from './passwords.js';
import { startSession } from './sign-in.js';

const PERSONAL_NAME = { valid: /^\P{C}{1,100}$/u, rule: 'needs 1 to 100 characters' };

const FIELDS = [
  {
    name: 'username',
    label: 'User name',
    type: 'text',
    autocomplete: 'username',
    valid: /^[a-z\d][\w.-]{0,63}$/i,
    rule: 'needs 1 to 64 letters, digits, dots, hyphens or underscores, and starts with a letter or digit',
  },
  { name: 'givenName', label: 'First name', type: 'text', autocomplete: 'given-name', ...PERSONAL_NAME },
  { name: 'sn', label: 'Last name', type: 'text', autocomplete: 'family-name', ...PERSONAL_NAME },
  {
    name: 'mail',
    label: 'E-mail address',
    type: 'email',
    autocomplete: 'email',
    valid: /^[^\s@\p{C}]{1,64}@[^\s@\p{C}]{1,189}$/u,
    rule: 'must be like name@example.org',
  },
  {
    name: 'password',
    label: 'Password',
    type: 'password',
    autocomplete: 'new-password',
    valid: new RegExp(`^.{8,${MAX_PASSWORD_LENGTH}}$`),
    rule: `needs 8 to ${MAX_PASSWORD_LENGTH} characters`,
  },
] as const;

function sendForm(exchange: Exchange, status: number, problem?: string): void {
  const inputs = FIELDS.map(({ name, label, type, autocomplete }) => {
    const value = type === 'password' ? '' : (exchange.form.get(name) ?? '');
    return html`<label for="${name}">${label}</label>
<input id="${name}" name="${name}" type="${type}" value="${value}" autocomplete="${autocomplete}" required>`;
  });
  const body = html`${problem && html`<p class="problem" role="alert">${problem}</p>`}
<form method="post">
<input type="hidden" name="lt" value="${csrfToken(exchange)}">
${inputs}
<p class="actions"><button>Create the account</button></p>
</form>
<footer>The account lasts until this server stops.</footer>`;
  sendPage(exchange.response, status, { title: 'Create an account', body });
}

/** The sign-up form. Its query is that of the login or authorisation request, to which the person then returns. */
export async function signUp(exchange: Exchange): Promise<void> {
  const { realm, query, form, address } = exchange;
  if (!exchange.isPost) return sendForm(exchange, 200);
  if (!passesCsrfCheck(exchange)) return sendForm(exchange, 403, CSRF_FAILURE_MESSAGE);
  const field = (name: (typeof FIELDS)[number]['name']): string => form.get(name) ?? '';
  const wrong = FIELDS.find(({ name, valid }) => !valid.test(field(name)));
  if (wrong) return sendForm(exchange, 400, `${wrong.label} ${wrong.rule}.`);

  const name = field('username');
  const attributes = { givenName: field('givenName'), sn: field('sn'), mail: field('mail'), emailVerified: 'false' };
  const user = await realm.throttle.run(address, name, () => realm.users.signUp(name, field('password'), attributes));
  if (!user) return sendForm(exchange, 409, 'That user name is taken.');
  await startSession(exchange, user);
  exchange.redirect(`${query.has('client_id') ? 'authorize' : 'login'}?${query.toString()}`);
}
