import { deepStrictEqual } from 'node:assert';
import t from 'tap';
import { parseSettings } from '../../../dist/config/load.js';
import { packSettings, unpackSettings } from '../../../dist/server/cluster/packed-settings.js';

const TEXT = `
trusted_proxies: [10.0.0.0/8, "2001:db8::/32"]
store: redis://127.0.0.1:6379
cas: { url: https://cas.example.edu/cas, proxy: { targets: ["https://mail.example.edu/**"] } }
ldap: { url: "ldaps://ldap.example.edu", base: "dc=example" }
accounts: { unknown_user: create }
groups: { members: { editors: [alice] } }
headers: { X-Department: departmentNumber }
assertion: true
cas_headers: true
sites:
  - url: https://wiki.example.edu
    upstream: [http://127.0.0.1:3000, "unix:app.sock"]
    rules:
      - { path: /a/**, allow: { any: [{ ips: ["::1", 10.1.0.0/16] }, { attributes: { role: [staff] } }] }, renew: true }
  - url: https://portal.example.org
    root: www
    oauth2: { issuer: https://id.example.org, client_id: portal, client_secret: secret }
    token_login: { redirect_urls: [https://chat.example.org/] }
`;

t.test('settings reach a worker unchanged', async (t) => {
  const settings = parseSettings(TEXT, 'casgate.yaml');
  t.doesNotThrow(() => deepStrictEqual(unpackSettings(structuredClone(packSettings(settings))), settings));
});

t.test('what would not arrive as it was is refused', async (t) => {
  t.throws(() => packSettings({ rule: () => true }), /hold a Function/);
});
