import { realpathSync, symlinkSync } from 'node:fs';
import t from 'tap';
import { createTree } from '../support.js';

const MISTAKES = [
  ['Require all granted\nRequire valid-user', 1, /opens the folder to everyone/],
  ['Require group staff\nRequire valid-user', 2, /everyone who can sign in/],
  ['<Limit GET POST>\nRequire valid-user\n</Limit>', 2, /every other method is open/],
  ['<Limit GET>\nDeny from all\n</Limit>', 2, /every other method is open/],
  ['Require user alice # and bob', 1, /comment/],
  ['Require user alice,bob', 1, /Only spaces separate/],
  ['<RequireAll>\nRequire valid-user\nRequire not group guests, alumni\n</RequireAll>', 3, /Only spaces separate/],
  ['CASRenew On', 1, /whole folder/],
  ['CASGateway On', 1, /does nothing/],
  ['CASAuthNHeader X-Login', 1, /htaccess_options.headers/],
  ['Require valid-user\nSatisfy Any', 2, /lets everyone in/],
  ['<RequireAll>\nRequire all granted\nRequire not user bob\n</RequireAll>', 3, /keeps nobody out/],
  ['<IfModule mod_php7.c>\nRequire all denied\n</IfModule>', 1, /counts as absent/],
  ['<IfModule mod_access_compat>\nDeny from all\n</IfModule>', 1, /counts as absent.* Write access_compat_module/],
  ["Require expr osenv('STAGE') != 'test'", 1, /always empty/],
  ['Deny from 10.0.0.*', 1, /host name/],
];
for (const [text, line, message] of MISTAKES) {
  t.test(`it warns of ${JSON.stringify(text)}`, async (t) => {
    const findings = createTree(t, text).check();
    t.match(findings, [{ severity: 'warning', line, text: message }]);
    t.equal(findings.length, 1);
  });
}

t.test('it warns of a grant below a login rule, and names that rule', async (t) => {
  const site = createTree(t, {
    '.htaccess': 'Require valid-user',
    'a/b/.htaccess': '<Files *.js>\nRequire all granted\n</Files>',
  });
  t.match(site.check(), [
    { file: `${site.root}/a/b/.htaccess`, line: 2, text: `cancels the login rule of ${site.root}/.htaccess` },
  ]);
});

t.test('a comma in a DN or a quoted name gets no warning', async (t) => {
  t.same(createTree(t, 'Require group cn=staff,dc=example "Doe, Jane"').check(), []);
});

t.test('it warns of a group that the group file lacks, and of commas in that file', async (t) => {
  const check = (groups, rule) =>
    createTree(t, { '.htaccess': `AuthGroupFile @DIR@/.groups\nRequire group ${rule}`, '.groups': groups }).check();
  t.match(check('staff: alice', 'staff stafff'), [{ severity: 'warning', line: 2, text: 'no group "stafff"' }]);
  t.match(check('staff: alice, bob', 'staff'), [{ severity: 'warning', line: 1, text: 'holds a comma' }]);
  t.same(check('Staff: alice bob', 'STAFF'), []);
  t.same(check('staff: alice', '%{HTTP_HOST}'), []);
});

t.test('an unknown directive is quoted as it was written', async (t) => {
  t.match(createTree(t, 'AuthGruopFile x').check(), [
    { text: /^"AuthGruopFile" is not .* Did you mean "AuthGroupFile"/ },
  ]);
});

t.test(
  'it reports every broken file, missing group file and unusable account, and survives a loop of links',
  async (t) => {
    const site = createTree(t, {
      'a/.htaccess': 'Bogus',
      'a/b/.htaccess': 'AuthGroupFile @DIR@/.missing',
      'c/.htaccess': 'AuthUserFile @DIR@/.htpasswd',
      '.htpasswd': '\nplain:secret',
    });
    symlinkSync('..', `${site.root}/c/up`);
    t.same(
      site.check().map(({ severity, file, line }) => `${severity} ${file.slice(site.root.length)}:${line}`),
      ['error /a/.htaccess:1', 'error /a/b/.htaccess:1', 'warning /.htpasswd:2'],
    );
  },
);

t.test('it warns of a link to a folder outside the tree, and names the folder to list', async (t) => {
  const outside = realpathSync(createTree(t, { 'plugin/.htaccess': 'Require all granted' }).root);
  const linked = (options) => {
    const site = createTree(t, {}, options);
    symlinkSync(outside, `${site.root}/lib`);
    symlinkSync(`${outside}/page.html`, `${site.root}/linked.html`);
    return site;
  };
  const site = linked();
  const findings = site.check();
  t.match(findings, [{ severity: 'warning', file: `${site.root}/lib`, text: `list ${outside} in` }]);
  t.equal(findings.length, 1);
  t.match(await site.evaluate('/lib/plugin/'), { status: 403, because: { text: `list ${outside}/plugin in` } });
  t.same(linked({ readable: [outside] }).check(), []);
});

t.test('a valid tree has no findings, and an empty one in front of an app is an error', async (t) => {
  t.same(
    createTree(t, 'Require ip 10\nRequire user alice\n<LimitExcept GET>\nRequire user bob\n</LimitExcept>').check(),
    [],
  );
  t.match(createTree(t, {}, { app: true, bare: true }).check(), [{ severity: 'error', text: /empty/ }]);
});
