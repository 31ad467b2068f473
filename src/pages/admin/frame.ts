// The admin page's HTML, one file for each view. This file has what they share.
import { withParameters } from '../../http/query.js';
import { html, type Content, type Html } from '../html.js';
import type { Page } from '../layout.js';
import { ADMIN_STYLE } from './style.js';

export const PAGE_SIZE = 50;

const SECTIONS = { Sessions: '', Accounts: '/accounts', Refusals: '/refusals', Explain: '/explain' };
export type Section = keyof typeof SECTIONS;

export interface Frame {
  /** The path of the admin page. */
  readonly base: string;
  readonly user: string;
  /** Goes into every form that changes something. */
  readonly token: string;
}

export interface Paging {
  readonly page: number;
  readonly pages: number;
  readonly total: number;
  readonly search: string;
}

export const adminPage = (
  { base, user }: Frame,
  section: Section,
  body: Content,
  { done, problem }: { done?: string; problem?: string },
): Page => ({
  title: 'casgate admin',
  wide: true,
  style: ADMIN_STYLE,
  body: html`<p class="who quiet">Signed in as <strong>${user}</strong> · <a href="/_casgate/logout">Sign out</a></p>
<nav class="tabs" aria-label="Sections">${Object.entries(SECTIONS).map(
    ([name, path]) => html`<a href="${base + path}"${name === section && html` aria-current="page"`}>${name}</a>`,
  )}</nav>
${done && html`<p class="note good" role="status">${done}</p>`}
${problem && html`<p class="note bad" role="alert">${problem}</p>`}
${body}`,
});

export const tokenField = ({ token }: Frame): Html => html`<input type="hidden" name="token" value="${token}">`;

export const searchForm = ({ search }: Paging, hint: string): Html =>
  html`<form role="search"><input type="search" name="search" value="${search}" placeholder="${hint}" aria-label="${hint}">
<button class="secondary">Search</button></form>`;

/** On a narrow screen each row becomes a card, so every cell carries its heading. */
export function table(headings: readonly string[], rows: readonly (readonly Content[])[], ifEmpty: string): Html {
  if (rows.length === 0) return html`<p class="empty">${ifEmpty}</p>`;
  const cell = (content: Content, column: number): Html => html`<td data-label="${headings[column]}">${content}</td>`;
  return html`<table><thead><tr>${headings.map((heading) => html`<th scope="col">${heading}</th>`)}</tr></thead>
<tbody>${rows.map((row) => html`<tr>${row.map(cell)}</tr>\n`)}</tbody></table>`;
}

export function pager({ page, pages, total, search }: Paging, noun: string): Content {
  const link = (to: number, label: string): Content =>
    to >= 1 &&
    to <= pages &&
    html`<a href="${withParameters('', { search: search || undefined, page: String(to) })}">${label}</a>`;
  const count = `${total.toLocaleString('en')} ${noun}${total === 1 ? '' : 's'}`;
  return (
    total > 0 &&
    html`<nav class="pager quiet" aria-label="Pages"><span>${count}${pages > 1 && ` · page ${page} of ${pages}`}</span>
${link(page - 1, 'Previous')}${link(page + 1, 'Next')}</nav>`
  );
}

/** Takes ISO 8601 in UTC. */
export const time = (iso: string): Html => html`<time datetime="${iso}">${iso.slice(0, 16).replace('T', ' ')}</time>`;

export interface Field {
  readonly name: string;
  readonly label: string;
  readonly value: string | undefined;
  readonly hint?: string;
  readonly required?: boolean;
}

const labelled = ({ name, label, hint }: Field, control: Html): Html =>
  html`<div><label for="${name}">${label}${hint && html` <span class="quiet">${hint}</span>`}</label>${control}</div>`;

export const lineField = (field: Field): Html =>
  labelled(
    field,
    html`<input id="${field.name}" name="${field.name}" value="${field.value}" autocomplete="off" autocapitalize="none"${field.required && html` required`}>`,
  );

export const listField = (field: Field): Html =>
  labelled(field, html`<textarea id="${field.name}" name="${field.name}" rows="3">${field.value}</textarea>`);
