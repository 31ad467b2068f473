import { fill } from './heap.js';

const words = (start, make) => (id) => start + fill(2000, (word) => make(id + word), ' ');
const repeated =
  (start, piece, end = '') =>
  () =>
    start + piece.repeat(2000 / piece.length) + end;

/** Lines that take much memory for their size, and ordinary ones. Each is made from a short unique word. */
export const SHAPES = {
  'redirecting rules': (id) => `RewriteRule ^old/${id}/(.*)$ /new/${id}/$1 [R=301,L]`,
  'short rules': (id) => `RewriteRule ${id} b`,
  'rules with conditions': (id) => `RewriteCond %{HTTP_HOST} ^${id}\\.[a-z]+$ [NC]\nRewriteRule ^ - [F]`,
  'short conditions': (id) => `RewriteCond a <${id}`,
  'file tests': () => 'RewriteCond a -f',
  'long patterns': repeated('RewriteRule ', 'abcdefgh', ' -'),
  classes: repeated('RewriteRule ', '[^a]', ' -'),
  'counted groups': repeated('RewriteRule ', '(a|){2,}', ' -'),
  references: repeated('RewriteRule a ', '$1a'),
  variables: repeated('RewriteRule a ', '%{}'),
  escapes: repeated('RewriteRule a ', '\\aa'),
  flags: repeated('RewriteRule a - [', 'E,', 'L]'),
  redirects: (id) => `Redirect 301 /old/${id} /new/${id}`,
  'redirects by pattern': (id) => `RedirectMatch a${id} /b`,
  addresses: () => 'Deny from 192.0.2.1',
  'IPv6 addresses': words('Deny from ', () => '::1'),
  hosts: words('Deny from ', (id) => `h${id}`),
  'Require ip': words('Require ip ', () => '1'),
  'Require lines': () => 'Require local',
  users: words('Require user ', (id) => id),
  'user lines': (id) => `Require user ${id}`,
  'group lines': (id) => `Require group ${id}`,
  groups: words('Require group ', (id) => id),
  'attribute lines': (id) => `Require cas-attribute a:${id}`,
  attributes: words('Require cas-attribute ', () => '::::'),
  'attribute patterns': words('Require cas-attribute ', () => 'a~b'),
  'directory attributes': words('Require ldap-attribute ', () => 'a=b'),
  expressions: repeated('Require expr ', '1<2||', 'true'),
  negations: repeated('Require expr ', `${'!'.repeat(30)}true||`, 'true'),
  'lists in expressions': repeated('Require expr 1 in{', '1,', '1}'),
  functions: repeated('Require expr -n ', 'md5($1).', '1'),
  'short expressions': () => 'Require expr -n$1',
  'If sections': () => '<If true>\n</If>',
  'Files sections': (id) => `<Files A${id}>\nDeny from all\nSetHandler a\nRewriteEngine On\n</Files>`,
  'Require sections': () => '<RequireAll>\nRequire local\n</RequireAll>',
  'user agents': (id) => `BrowserMatchNoCase "\\b${id}bot\\b" bad`,
  'SetEnvIf lines': (id) => `SetEnvIf . ${id} a`,
  'variables to set': words('SetEnvIf a b ', (id) => `A${id}`),
  'variables to unset': (id) => `<If true>\n${words('UnsetEnv ', (word) => `A${word}`)(id)}\n</If>`,
  types: words('AddType a/b ', (id) => `extension${id}`),
  headers: (id) => `Header set a ${id}`,
  'header formats': repeated('Header set a ', '%{a}e'),
  'ignored names': (id) => `<If true>\n${words('IndexIgnore ', () => '*')(id)}\n</If>`,
  options: (id) => `<If true>\n${words('Options ', () => 'indexes')(id)}\n</If>`,
  'continued lines': (id) => `Require user ${'é€'.repeat(500)}\\\n${id}`,
};
