import { isUtf8 } from 'node:buffer';
import type { Person } from '../../identity/person.js';
import { decodeWindows1252 } from '../../text/decode.js';
import { ResultKind } from '../awaited-results.js';
import type { HtaccessRequest } from '../contract.js';
import type { Selector } from '../evaluation-context.js';
import { fail } from '../errors.js';
import type { RequestRecord } from '../request-record.js';
import { readPasswordFile, type PasswordFile } from './auth-files.js';
import { hashProblem } from './hashes.js';
import type { PasswordAttempt, PasswordChecker } from './passwords.js';
import { AUTH_USER_FILE, MISSING_BASIC_PROVIDER } from './settings.js';

const MAX_CREDENTIALS_LENGTH = 1024;
const STEPS_PER_ATTEMPT = 2000;
const PASSWORD_CHECK = new ResultKind<boolean>();

/** A person with no groups or attributes. */
export const nameOnly = (user: string): Person => ({ user, groups: new Set(), attributes: new Map() });

const hasBasicCredentials = ({ headers }: HtaccessRequest): boolean => /^basic /i.test(headers.authorization ?? '');

function credentialsOf({ headers }: HtaccessRequest): [user: string, password: string] {
  const bytes = Buffer.from(headers.authorization?.slice(6, MAX_CREDENTIALS_LENGTH) ?? '', 'base64');
  const colon = bytes.includes(':') ? bytes.indexOf(':') : bytes.length;
  const name = bytes.subarray(0, colon);
  return [isUtf8(name) ? name.toString() : decodeWindows1252(name), bytes.toString('latin1', colon + 1)];
}

function attemptOf(
  request: HtaccessRequest,
  file: string,
  { accounts }: PasswordFile,
): [user: string, PasswordAttempt] {
  const [user, password] = credentialsOf(request);
  const hash = user ? accounts.get(user)?.hash : undefined;
  const stored = hash === undefined || hashProblem(hash) ? undefined : hash;
  return [user, { address: request.address, file, password, stored }];
}

const cachedAccount =
  (passwords: PasswordChecker, name: string, file: PasswordFile): Selector<string | undefined> =>
  (request) => {
    const [user, attempt] = attemptOf(request, name, file);
    return passwords.isCachedAsCorrect(attempt) ? user : undefined;
  };

/** The password file's account, if the request has valid Basic credentials for one. */
export function basicAccount(record: RequestRecord): Person | undefined {
  const { context } = record;
  const missing = record.find(MISSING_BASIC_PROVIDER);
  if (missing?.value) {
    record.cite(missing);
    fail('Only AuthBasicProvider file is supported.');
  }
  if (!context.selectPersonal(hasBasicCredentials)) return undefined;
  const named = record.find(AUTH_USER_FILE) ?? fail('AuthType Basic needs an AuthUserFile.');
  const file = readPasswordFile(context, named);
  const { passwords } = context.tree.shared;
  context.budget.spend(STEPS_PER_ATTEMPT);
  const user = context.selectOrCompute(cachedAccount(passwords, named.value, file), (request) => {
    const [name, attempt] = attemptOf(request, named.value, file);
    return context.awaitLookup(PASSWORD_CHECK, ` ${named.value} ${attempt.stored}`, () => passwords.check(attempt))
      ? name
      : '';
  });
  return user ? nameOnly(user) : undefined;
}
