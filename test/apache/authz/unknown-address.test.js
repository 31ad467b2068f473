import t from 'tap';
import { alice, createTree, expectOutcomes } from '../support.js';

const headers = { 'x-forwarded-for': 'junk' };
const [UNKNOWN, KNOWN] = [{ address: '', headers }, { headers }];
const allBut = (rule) => `<RequireAll>\nRequire all granted\nRequire not ${rule}\n</RequireAll>`;
const forbidIf = (condition) => `RewriteEngine On\nRewriteCond ${condition}\nRewriteRule ^ - [F]`;

async function expectDenied(t, site) {
  const { kind, status, because } = await site.evaluate('/page.html', UNKNOWN);
  t.match({ kind, status, text: because.text }, { kind: 'refuse', status: 403, text: /address is unknown/ });
}

t.test('a rule that denies some addresses denies an unknown one, whichever was cached', async (t) => {
  for (const text of [
    'Deny from 203.0.113',
    'Order Allow,Deny\nAllow from all\nDeny from 203.0.113',
    allBut('ip 203.0.113'),
    forbidIf('%{REMOTE_ADDR} ^203'),
    forbidIf('%{HTTP:X-Forwarded-For} ^203'),
    `<If "-R '203.0.113.0/24'">\nRequire all denied\n</If>`,
    `Require expr ! -R '203.0.113.0/24'`,
    'SetEnvIf Remote_Addr ^203 bad\nDeny from env=bad',
  ]) {
    const site = createTree(t, text);
    await expectOutcomes(t, site, [
      ['/page.html', KNOWN, 'allow'],
      ['/page.html', UNKNOWN, 403],
      ['/page.html', KNOWN, 'allow'],
    ]);
    await expectDenied(t, site);
    t.notMatch(JSON.stringify(site.check()), 'unknown');
  }
});

t.test('host names and lists of allowed addresses deny it too, and say why', async (t) => {
  const names = ['Deny from bad.test', allBut('host bad.test'), allBut('forward-dns bad.test')];
  for (const text of [...names, 'Require ip 10', 'Deny from all\nAllow from 10'])
    await expectDenied(t, createTree(t, text));
});

t.test('a rule that needs no address still admits it', async (t) => {
  for (const text of ['Order Allow,Deny\nAllow from 10 good.test\nAllow from all', 'Deny from 10\nAllow from all'])
    await expectOutcomes(t, createTree(t, text), [['/page.html', UNKNOWN, 'allow']]);
  const others = ['Require ip 10', 'Require host good.test', `Require expr -R '10.0.0.0/8'`];
  for (const text of [...others, 'Deny from all\nAllow from 10\nSatisfy Any']) {
    await expectOutcomes(t, createTree(t, `${text}\nRequire valid-user`), [
      ['/page.html', UNKNOWN, 'sign-in'],
      ['/page.html', { ...UNKNOWN, person: alice }, 'allow'],
    ]);
  }
});
