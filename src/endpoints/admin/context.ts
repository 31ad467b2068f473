import { ADMIN_PATH } from '../../access/admin-rule.js';
import { adminPage, PAGE_SIZE, type Frame, type Paging, type Section } from '../../pages/admin/frame.js';
import type { Content } from '../../pages/html.js';
import { sendPage, sendRedirect } from '../../pages/layout.js';
import type { Exchange } from '../../http/exchange.js';
import { withParameters, type Parameters } from '../../http/query.js';
import { audit } from '../../telemetry/audit.js';
import type { Site } from '../../gateway/site.js';

/** The URL holds only the key of a message, so that a link cannot put words of its own on the page. */
const DONE = {
  revoked: 'Revoked. The central sign-in may let them straight back in, unless a rule or a disabled account stops it.',
  gone: 'That session had ended already.',
  added: 'The account was added.',
  edited: 'The account was saved.',
  disabled: 'The account was disabled, and its sessions have ended.',
  enabled: 'The account was enabled.',
  removed: 'The account was deleted.',
};

/** One request by an administrator. */
export class AdminContext {
  readonly query: URLSearchParams;

  constructor(
    readonly exchange: Exchange,
    readonly site: Site,
    readonly frame: Frame,
  ) {
    this.query = new URLSearchParams(exchange.target.search);
  }

  get search(): string {
    return this.query.get('search')?.trim() ?? '';
  }

  /** The page that was asked for, or the last if there are fewer. */
  paged<Row>(all: readonly Row[]): { rows: Row[]; paging: Paging } {
    const pages = Math.max(1, Math.ceil(all.length / PAGE_SIZE));
    const page = Math.min(Math.max(Math.trunc(Number(this.query.get('page'))) || 1, 1), pages);
    const rows = all.slice((page - 1) * PAGE_SIZE, page * PAGE_SIZE);
    return { rows, paging: { page, pages, total: all.length, search: this.search } };
  }

  show(section: Section, body: Content, problem?: string): void {
    const done = Object.entries(DONE).find(([name]) => name === this.query.get('done'))?.[1];
    const page = adminPage(this.frame, section, body, problem ? { problem } : { done });
    sendPage(this.exchange.response, problem ? 400 : 200, page);
  }

  /** After a change, so that reloading the page does not repeat it. */
  redirect(path: string, done: keyof typeof DONE, parameters: Parameters = {}): void {
    const url = this.exchange.urlOf(withParameters(ADMIN_PATH + path, { ...parameters, done }));
    sendRedirect(this.exchange.response, url, 303);
  }

  audit(event: string, fields: object): void {
    const { id, client } = this.exchange;
    audit(this.site.services.log, event, { request: id, by: this.frame.user, address: client.address, ...fields });
  }
}

/** One address of the admin page. */
export interface AdminPage {
  readonly show: (context: AdminContext) => void | Promise<void>;
  readonly submit?: (context: AdminContext, form: FormData) => Promise<void>;
  /** For a form that carries a file. */
  readonly maxBytes?: number;
}

export function textOf(form: Pick<FormData, 'get'>, name: string): string {
  const value = form.get(name);
  return typeof value === 'string' ? value.trim() : '';
}

export const linesOf = (form: Pick<FormData, 'get'>, name: string): string[] =>
  textOf(form, name)
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean);
