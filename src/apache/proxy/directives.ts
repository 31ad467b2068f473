// This folder is mod_proxy as a reverse proxy. Only a site's `directives` may use it, and no .htaccess file.
import type { Directives } from '../directive-scope.js';
import { fail } from '../errors.js';
import { takeWords } from '../syntax/words.js';
import { proxyPassDirectives } from './proxy-pass.js';
import { reverseDirectives } from './reverse.js';
import { proxySettingDirectives } from './settings.js';
import { proxyTlsDirectives } from './tls.js';
import { defineMember, defineWorker } from './workers.js';

export const proxyDirectives: Directives = {
  ...proxyPassDirectives,
  ...reverseDirectives,
  ...proxySettingDirectives,
  ...proxyTlsDirectives,
  BalancerMember(args, scope) {
    const named = scope.place === 'proxy' && scope.enclosing ? [scope.enclosing.path] : [];
    const [balancer = '', url = fail('The URL is missing.'), ...words] = [...named, ...takeWords(args, 1, Infinity)];
    defineMember(balancer, url, words, scope);
  },
  ProxySet(args, scope) {
    const named = scope.place === 'proxy' && scope.enclosing ? [scope.enclosing.path] : [];
    const [url = '', ...words] = [...named, ...takeWords(args, 1, Infinity)];
    defineWorker(url, words, scope, true);
  },
};
