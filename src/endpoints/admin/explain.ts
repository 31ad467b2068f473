import { explain, type Explanation } from '../../access/explain.js';
import { findSite, ExplainQueryError, OUTSIDE_ADDRESS } from '../../access/explain-query.js';
import { formatLocation } from '../../text/source.js';
import { explainView } from '../../pages/admin/explain.js';
import { linesOf, textOf, type AdminPage, type AdminContext } from './context.js';

export const explainPage: AdminPage = {
  async show(context) {
    const { query } = context;
    try {
      const found = textOf(query, 'url') ? await explainQuery(context) : undefined;
      const result = found && {
        ...found,
        lines: found.trace.map((line) => ({
          place: formatLocation(line),
          text: line.text,
          decides: line === found.because,
        })),
      };
      context.show('Explain', explainView(query, OUTSIDE_ADDRESS, result));
    } catch (error) {
      if (!(error instanceof ExplainQueryError)) throw error;
      context.show('Explain', explainView(query, OUTSIDE_ADDRESS), error.message);
    }
  },
};

function explainQuery({ query, site: { siblings, services } }: AdminContext): Promise<Explanation> {
  const given = (name: string): string | undefined => textOf(query, name) || undefined;
  const url = textOf(query, 'url');
  const all = siblings.map(({ settings }) => settings);
  const site = siblings[all.indexOf(findSite(all, url).site)];
  if (!site) throw new Error(`no site was compiled for ${url}`);
  const { policy, extras } = site;
  const asked = {
    url,
    user: given('user'),
    address: given('address'),
    method: given('method'),
    groups: linesOf(query, 'groups'),
    attributes: linesOf(query, 'attributes'),
  };
  return explain(policy, asked, { directory: extras.directory, findAccount: (name) => services.accounts.find(name) });
}
