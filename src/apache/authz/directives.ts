import { setting, type Directives } from '../directive-scope.js';
import { fail } from '../errors.js';
import { keyword, oneWord, onOrOff, takeWords, unlessKeyword } from '../syntax/words.js';
import { readRequire } from './require.js';
import {
  AUTH_GROUP_FILE,
  AUTH_MERGING,
  AUTH_NAME,
  AUTH_TYPE,
  AUTH_USER_FILE,
  CAS_AUTH_TYPE,
  CAS_AUTHN_HEADER,
  CAS_GATEWAY,
  CAS_RENEW,
  FORBID_ON_FAILURE,
  MISSING_BASIC_PROVIDER,
} from './settings.js';
import { sslDirectives } from './ssl.js';

export const authDirectives: Directives = {
  Require: readRequire,
  AuthMerging: setting(AUTH_MERGING, (args) => keyword(oneWord(args), ['off', 'and', 'or'])),
  AuthType: setting(AUTH_TYPE, (args, scope) => {
    const type = oneWord(args);
    if (!/^(cas|basic|none)$/i.test(type)) scope.warn(`AuthType ${type} is not supported: nobody can sign in here.`);
    return type;
  }),
  AuthName: setting(AUTH_NAME, oneWord),
  AuthUserFile: setting(AUTH_USER_FILE, oneWord),
  AuthGroupFile: setting(AUTH_GROUP_FILE, oneWord),
  // It often stands beside `AuthType CAS`, where it does nothing.
  AuthBasicProvider: setting(MISSING_BASIC_PROVIDER, (args, scope) => {
    const missing = takeWords(args, 1, Infinity).find((name) => name !== 'file');
    if (missing)
      scope.warn(`AuthBasicProvider ${missing} is not supported: nobody can sign in here by AuthType Basic.`);
    return missing;
  }),
  AuthzSendForbiddenOnFailure: setting(FORBID_ON_FAILURE, onOrOff),
  ...sslDirectives,
  CASRenew: setting(CAS_RENEW, (args, scope) => {
    const prefix = unlessKeyword('off', oneWord(args));
    if (prefix?.startsWith('/') === false) {
      scope.warn(
        'CASRenew takes a URL path. Apache forces nothing here; casgate asks for the password in the whole folder.',
      );
    }
    return prefix;
  }),
  CASGateway: setting(CAS_GATEWAY, (args, scope) => {
    const prefix = unlessKeyword('off', oneWord(args));
    if (prefix?.startsWith('/') === false) scope.warn('CASGateway takes a URL path, so this line does nothing.');
    return prefix;
  }),
  CASAuthNHeader: setting(CAS_AUTHN_HEADER, (args, scope) => {
    const name = unlessKeyword('off', oneWord(args));
    const permitted = scope.settings.headers.find((header) => header.toLowerCase() === name?.toLowerCase());
    if (!name || permitted) return permitted;
    // casgate always sends that one.
    if (scope.server && /^x-remote-user$/i.test(name)) return name;
    if (scope.server) fail(`The header ${name} cannot carry the user's name. Choose another.`);
    scope.warn(`The header ${name} is not sent, because htaccess_options.headers does not list it.`);
    return undefined;
  }),
  CASAuthType: setting(CAS_AUTH_TYPE, (args, { settings }) =>
    settings.dialect === 'sfu'
      ? keyword(oneWord(args), ['cas', 'basic', 'both'])
      : fail('CASAuthType needs htaccess_options.dialect: sfu.'),
  ),
};
