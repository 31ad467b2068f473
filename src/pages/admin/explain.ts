import { html, type Content, type Html } from '../html.js';
import { lineField, listField, table } from './frame.js';

interface ExplainResult {
  readonly decision: string;
  readonly summary: string;
  readonly groups: readonly string[];
  readonly lines: readonly { readonly place: string; readonly text: string; readonly decides: boolean }[];
}

const TONES: Readonly<Record<string, string>> = { allow: 'good', refuse: 'bad' };

function resultView({ decision, summary, groups, lines }: ExplainResult): Html {
  const rows = lines.map(({ place, text, decides }): Content[] => [
    html`<code>${place}</code>`,
    html`<code>${text}</code>${decides && html` <span class="tag">decides</span>`}`,
  ]);
  return html`<p class="note ${TONES[decision]}" role="status"><strong>${summary}</strong></p>
${groups.length > 0 && html`<p class="quiet">Groups: ${groups.join(', ')}</p>`}
${table(['Where', 'Line'], rows, '')}`;
}

export function explainView(typed: URLSearchParams, usualAddress: string, result?: ExplainResult): Html {
  const field = (name: string, label: string, hint?: string): Parameters<typeof lineField>[0] => {
    return { name, label, hint, value: typed.get(name) ?? '' };
  };
  return html`${result && resultView(result)}
<h2>Who may open a page?</h2>
<form>
${lineField({ ...field('url', 'URL'), required: true })}
<div class="fields">
${lineField(field('user', 'User', 'or else anonymous'))}
${lineField(field('address', 'Address', `or else ${usualAddress}`))}
${lineField(field('method', 'Method', 'or else GET'))}
</div>
<div class="fields">
${listField(field('groups', 'Groups', 'from the login server, one a line'))}
${listField(field('attributes', 'Attributes', 'name=value, one a line'))}
</div>
<p class="actions"><button>Explain</button></p>
</form>
<footer>Groups from the configuration, the account and the directory are added. What the login server would release is not known here, so type it in.</footer>`;
}
