import { sessionsView } from '../../pages/admin/sessions.js';
import { HttpError } from '../../http/http-error.js';
import { beginRevocation, endInSteps, searchSessions, summarise } from '../../session/search.js';
import { textOf, type AdminRoute } from './context.js';

export const sessionList: AdminRoute = {
  async show(desk) {
    const { rows, paging } = desk.paged(
      await searchSessions(desk.site.services.sessions.ledger, { text: desk.search }),
    );
    desk.show('Sessions', sessionsView(desk.frame, rows.map(summarise), paging));
  },

  async act(desk, form) {
    const { sessions } = desk.site.services;
    const [id, user] = [textOf(form, 'id'), form.get('user')];
    const query = typeof user === 'string' ? { user } : /^[\da-f]{16}$/.test(id) && { id };
    if (!query) throw new HttpError(400, 'This form names no session.');
    const found = await beginRevocation(sessions.ledger, query);
    await endInSteps(found, sessions);
    desk.audit('sessions-revoked', { user: found[0]?.record.user, ...query, revoked: found.length });
    desk.goTo('', found.length > 0 ? 'revoked' : 'gone', { search: desk.search || undefined });
  },
};
