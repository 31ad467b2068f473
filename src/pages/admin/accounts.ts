import { withParameters } from '../../http/query.js';
import { html, type Content, type Html } from '../html.js';
import { lineField, listField, pager, searchForm, table, tokenField, type Frame, type Paging } from './frame.js';

const MAX_GROUPS_SHOWN = 8;

export interface ShownAccount {
  readonly username: string;
  readonly email: string;
  readonly name?: string;
  readonly groups: readonly string[];
  readonly links: readonly { readonly provider: string; readonly id: string }[];
  readonly disabled: boolean;
}

export function stateTag({ disabled, links }: ShownAccount): Html {
  const [tone, state] = disabled ? ['bad', 'disabled'] : links.length > 0 ? ['good', 'linked'] : ['quiet', 'unlinked'];
  return html`<span class="tag ${tone}">${state}</span>`;
}

export function accountsView(
  { base }: Frame,
  { rows, paging }: { rows: readonly ShownAccount[]; paging: Paging },
  isUsed: boolean,
): Html {
  const cells = (account: ShownAccount): Content[] => [
    html`<a href="${withParameters(`${base}/account`, { name: account.username })}"><strong>${account.username}</strong></a>`,
    account.name,
    account.email,
    account.groups.slice(0, MAX_GROUPS_SHOWN).join(', ') + (account.groups.length > MAX_GROUPS_SHOWN ? ', …' : ''),
    stateTag(account),
  ];
  return html`${!isUsed && html`<p class="note">No site sets <code>accounts</code>, so these have no effect yet.</p>`}
<div class="bar">${searchForm(paging, 'Name, e-mail, group or property')}
<a class="button" href="${base}/account">Add an account</a><a class="button secondary" href="${base}/import">Import</a></div>
${table(['User', 'Name', 'E-mail', 'Groups', 'State'], rows.map(cells), paging.search ? 'No account matches.' : 'There are no accounts yet.')}
${pager(paging, 'account')}`;
}

interface ImportChoices {
  readonly dryRun?: boolean;
  readonly encoding?: string;
  readonly ignore?: readonly string[];
}

export function importView(
  frame: Frame,
  mostMebibytes: number,
  { dryRun, encoding, ignore }: ImportChoices = {},
  summary?: Readonly<Record<'added' | 'updated' | 'unchanged', number>>,
): Html {
  const counts = summary && `${summary.added} added, ${summary.updated} updated, ${summary.unchanged} unchanged.`;
  const result = dryRun ? `Dry run, so nothing was written. It would give: ${counts}` : `Imported: ${counts}`;
  return html`${counts && html`<p class="note good" role="status">${result}</p>`}
<h2>Import accounts</h2>
<p>A CSV or JSON file of up to ${mostMebibytes} MiB, with columns such as <code>username</code>, <code>email</code>, <code>name</code> and <code>groups</code>. If any row is wrong, nothing is imported.</p>
<form method="post" enctype="multipart/form-data">${tokenField(frame)}
<label for="file">File</label><input type="file" id="file" name="file" required>
<div class="fields">
${lineField({ name: 'encoding', label: 'Encoding', hint: 'if not Unicode, such as windows-1252', value: encoding })}
${listField({ name: 'ignore', label: 'Columns to pass over', hint: 'one a line', value: ignore?.join('\n') })}
</div>
<p class="actions"><button class="secondary" name="act" value="check">Dry run</button><button name="act" value="import">Import</button></p>
</form>`;
}
