// mod_ssl's access rules. Whether a request is secure is a matter of the site's `url`.
import { setting, type Directives } from '../directive-scope.js';
import { fail } from '../errors.js';
import { parseCondition, type Condition } from '../expr/parse.js';
import { isSecure } from '../expr/variables.js';
import type { EarlyResult, RequestRecord } from '../request-record.js';
import { ListSetting, Setting } from '../section.js';
import { oneWord } from '../syntax/words.js';

const SSL_REQUIRE_SSL = new Setting<boolean>();
const SSL_REQUIRE = new ListSetting<Condition>();

export const sslDirectives: Directives = {
  SSLRequireSSL: setting(SSL_REQUIRE_SSL, () => true),
  SSLRequire(args, scope) {
    scope.section.add(SSL_REQUIRE, parseCondition(args, scope, { isSslRequire: true }), scope.cursor.at);
  },
  SSLVerifyClient(args) {
    if (!/^(none|off)$/i.test(oneWord(args))) fail('casgate cannot ask for a client certificate.');
  },
};

export function checkSsl(record: RequestRecord): EarlyResult | undefined {
  const required = record.find(SSL_REQUIRE_SSL);
  if (required && !isSecure(record)) return record.refuse(403, record.cite(required));
  for (const rule of record.all(SSL_REQUIRE)) {
    const because = record.cite(rule);
    // Apache passes over these lines on plain HTTP.
    if (isSecure(record) && !rule.value(record)) return record.refuse(403, because);
  }
  return undefined;
}
