import { startGateway } from '../../support/gateway.js';

/** A site for administrators at `url`, and the echo app at `wiki`. Alice is an administrator. */
export async function startAdmin(t, { allow = { groups: ['admins'] }, ...keys } = {}) {
  const top = ({ url, port, app }) => ({
    ...keys,
    sites: [
      { url, admin: { allow } },
      {
        url: `http://wiki.localhost:${port}`,
        upstream: app.url,
        accounts: { unknown_user: 'create', email_domain: 'example.edu' },
        rules: [
          { path: '/payroll/**', allow: { groups: ['payroll'] } },
          { path: '/old/**', allow: 'nobody' },
        ],
      },
    ],
  });
  const gateway = await startGateway(t, {}, { top });
  return { ...gateway, admin: `${gateway.url}/_casgate/admin`, wiki: `http://wiki.localhost:${gateway.port}` };
}
