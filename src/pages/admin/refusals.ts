import { withParameters } from '../../http/query.js';
import { html, type Content, type Html } from '../html.js';
import { pager, table, time, type Paging } from './frame.js';

/** As it is stored. */
export interface Refusal {
  readonly at: number;
  readonly request: string;
  readonly site: string;
  readonly address: string;
  readonly user?: string;
  readonly method: string;
  readonly path: string;
  readonly status: number;
  readonly rule: string;
  readonly reason: string;
}

function cells({ at, request, site, address, user, method, path, status, rule, reason }: Refusal): Content[] {
  const explained = withParameters('/_casgate/admin/explain', { url: site + path, user, address, method });
  return [
    html`${time(new Date(at).toISOString())}<br><code class="quiet">${request}</code>`,
    html`${user === undefined ? 'anonymous' : html`<strong>${user}</strong>`}<br><span class="quiet">${address}</span>`,
    html`${method} <a href="${explained}">${path}</a><br><span class="quiet">${site}</span>`,
    html`<span class="tag bad">${status}</span> ${reason}<br><code class="quiet">${rule}</code>`,
  ];
}

export const refusalsView = ({ rows, paging }: { rows: readonly Refusal[]; paging: Paging }): Html =>
  html`${table(['When', 'Who', 'Request', 'Why'], rows.map(cells), 'Nobody has been refused lately.')}
${pager(paging, 'refusal')}
<footer>Times are in UTC. These are the latest refusals by a rule; the log has them all.</footer>`;
