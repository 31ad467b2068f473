import { fail } from '../fault.js';
import { setting, unlessKeyword, type Directives } from '../section.js';
import { keyword, oneWord, onOrOff, takeWords } from '../syntax/words.js';
import { readRequire } from './require.js';

export const authDirectives: Directives = {
  Require: readRequire,
  AuthMerging(args, { section }) {
    section.merging = keyword(oneWord(args), ['off', 'and', 'or']);
  },
  AuthType: setting('authType', (args, scope) => {
    const type = oneWord(args);
    if (!/^(cas|basic|none)$/i.test(type)) scope.warn(`AuthType ${type} is not supported: nobody can sign in here.`);
    return type;
  }),
  AuthName: setting('authName', oneWord),
  AuthUserFile: setting('userFile', oneWord),
  AuthGroupFile: setting('groupFile', oneWord),
  AuthBasicProvider(args) {
    if (takeWords(args, 1, Infinity).some((name) => name !== 'file')) fail('Only AuthBasicProvider file is supported.');
  },
  AuthzSendForbiddenOnFailure: setting('forbidOnFailure', onOrOff),
  SSLRequireSSL: setting('requireTls', () => true),
  CASRenew: setting('casRenew', (args, scope) => {
    const prefix = unlessKeyword('off', oneWord(args));
    if (prefix?.startsWith('/') === false) {
      scope.warn(
        'CASRenew takes a URL path. Apache forces nothing here; casgate asks for the password in the whole folder.',
      );
    }
    return prefix;
  }),
  CASGateway: setting('casGateway', (args, scope) => {
    const prefix = unlessKeyword('off', oneWord(args));
    if (prefix?.startsWith('/') === false) scope.warn('CASGateway takes a URL path, so this line does nothing.');
    return prefix;
  }),
  CASAuthNHeader: setting('casHeader', (args, scope) => {
    const name = unlessKeyword('off', oneWord(args));
    const permitted = scope.settings.headers.find((header) => header.toLowerCase() === name?.toLowerCase());
    if (name && !permitted)
      scope.warn(`The header ${name} is not sent, because htaccess_options.headers does not list it.`);
    return permitted;
  }),
  CASAuthType: setting('casAuthType', (args, { settings }) =>
    settings.dialect === 'sfu'
      ? keyword(oneWord(args), ['cas', 'basic', 'both'])
      : fail('CASAuthType needs htaccess_options.dialect: sfu.'),
  ),
};
