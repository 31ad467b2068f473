import { explain, type Explanation } from '../../access/explain.js';
import { findSite, ExplainQueryError, OUTSIDE_ADDRESS } from '../../access/explain-query.js';
import { whereIs } from '../../text/source.js';
import { explainView } from '../../pages/admin/explain.js';
import { linesOf, textOf, type AdminRoute, type AdminContext } from './context.js';

export const explainer: AdminRoute = {
  async show(desk) {
    const { query } = desk;
    try {
      const found = textOf(query, 'url') ? await inquire(desk) : undefined;
      const answer = found && {
        ...found,
        lines: found.trace.map((line) => ({ place: whereIs(line), text: line.text, decides: line === found.because })),
      };
      desk.show('Explain', explainView(query, OUTSIDE_ADDRESS, answer));
    } catch (error) {
      if (!(error instanceof ExplainQueryError)) throw error;
      desk.show('Explain', explainView(query, OUTSIDE_ADDRESS), error.message);
    }
  },
};

function inquire({ query, site: { siblings, services } }: AdminContext): Promise<Explanation> {
  const given = (name: string): string | undefined => textOf(query, name) || undefined;
  const url = textOf(query, 'url');
  const all = siblings.map(({ settings }) => settings);
  const { policy, extras } = siblings[all.indexOf(findSite(all, url).site)]!;
  const inquiry = {
    url,
    user: given('user'),
    address: given('address'),
    method: given('method'),
    groups: linesOf(query, 'groups'),
    attributes: linesOf(query, 'attributes'),
  };
  return explain(policy, inquiry, { directory: extras.directory, findAccount: (name) => services.accounts.find(name) });
}
