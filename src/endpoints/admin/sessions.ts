import { sessionsView } from '../../pages/admin/sessions.js';
import { HttpError } from '../../http/http-error.js';
import { beginRevocation, endInBatches, searchSessions, summarise } from '../../session/search.js';
import { textOf, type AdminPage } from './context.js';

export const sessionList: AdminPage = {
  async show(context) {
    const { rows, paging } = context.paged(
      await searchSessions(context.site.services.sessions.repository, { text: context.search }),
    );
    context.show('Sessions', sessionsView(context.frame, rows.map(summarise), paging));
  },

  async submit(context, form) {
    const { sessions } = context.site.services;
    const [id, user] = [textOf(form, 'id'), form.get('user')];
    const query = typeof user === 'string' ? { user } : /^[\da-f]{16}$/.test(id) && { id };
    if (!query) throw new HttpError(400, 'This form names no session.');
    const found = await beginRevocation(sessions.repository, query);
    await endInBatches(found, sessions);
    context.audit('sessions-revoked', { user: found[0]?.record.user, ...query, revoked: found.length });
    context.redirect('', found.length > 0 ? 'revoked' : 'gone', { search: context.search || undefined });
  },
};
