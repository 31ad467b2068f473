import { html, type Content, type Html } from './html.js';
import type { Page } from './layout.js';

export interface Action {
  readonly label: string;
  readonly href: string;
}

const TITLES: Readonly<Record<number, string>> = {
  400: 'This request cannot be used',
  401: 'Sign in to continue',
  403: 'You don’t have access',
  404: 'Page not found',
  405: 'That cannot be done here',
  410: 'This page is gone',
  413: 'That is too large',
  414: 'This address is too long',
  421: 'Unknown site',
  429: 'Too many attempts',
  502: 'The site is not responding',
  503: 'Temporarily unavailable',
  504: 'The site is taking too long',
};

/** The first is the one that most people want. */
const actionRow = (actions: readonly Action[]): Content =>
  actions.length > 0 &&
  html`<p class="actions">${actions.map(
    ({ label, href }, index) => html`<a class="button${index > 0 && ' secondary'}" href="${href}">${label}</a>`,
  )}</p>`;

export interface ErrorMessage {
  readonly status: number;
  readonly title?: string;
  readonly message: Content;
  readonly actions?: readonly Action[];
  readonly requestId: string;
}

export const errorPage = ({ status, title, message, actions = [], requestId }: ErrorMessage): Page => ({
  title: title ?? TITLES[status] ?? (status < 500 ? 'This request was refused' : 'Something went wrong'),
  body: html`<p>${message}</p>
${actionRow(actions)}
<footer>If you ask for help, quote request <code>${requestId}</code>.</footer>`,
});

export const refusedMessage = (user: string): Html =>
  html`You are signed in as <strong>${user}</strong>, and that account may not open this page.`;

/** Goes on by itself. The script keeps the URL's fragment, which a `Refresh` header would lose. */
export const signedInPage = (href: string): Page => ({
  title: 'You are signed in',
  body: actionRow([{ label: 'Continue', href }]),
  script: html`location.replace(document.links[0].href + location.hash);`,
});

export const signedOutPage = (signIn: string, serverLogout: string | undefined): Page => ({
  title: 'You are signed out',
  body: html`<p>Your session on this site has ended.</p>
${
  serverLogout !== undefined &&
  html`<p>The central sign-in service may still know you, and would let this browser back in without a password. On a shared computer, sign out there too.</p>`
}
${actionRow([
  ...(serverLogout === undefined ? [] : [{ label: 'Sign out everywhere', href: serverLogout }]),
  { label: 'Sign in again', href: signIn },
])}`,
});

/** A line break is the only markup that `buttonText` may hold. */
export const signInPage = (host: string, buttonText: string, href: string): Page => ({
  title: 'Sign in to continue',
  body: html`<p>This page on <strong>${host}</strong> is for people who are signed in.</p>
<p class="actions"><a class="button" href="${href}">${buttonText
    .split(/<br\s*\/?>/i)
    .map((line, index) => [index > 0 && html`<br />`, line])}</a></p>`,
});

export interface KeptFormOffer {
  readonly user: string;
  readonly path: string;
  readonly action: string;
  readonly field: readonly [name: string, value: string];
  readonly discard: string;
}

export const keptFormPage = ({ user, path, action, field: [name, value], discard }: KeptFormOffer): Page => ({
  title: 'Your form has not been sent yet',
  body: html`<p>Your session had ended when you sent a form to <code>${path}</code>, so it was kept while you signed in.</p>
<p>You are now signed in as <strong>${user}</strong>.</p>
<form method="post" action="${action}" class="actions">
<input type="hidden" name="${name}" value="${value}">
<button>Send the form</button>
<a class="button secondary" href="${discard}">Go on without sending</a>
</form>`,
});
