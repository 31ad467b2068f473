import { fail } from '../errors.js';

/** The methods that Apache knows, and so the only ones that an .htaccess file may name. */
const METHODS = `GET PUT POST DELETE CONNECT OPTIONS TRACE PATCH PROPFIND PROPPATCH MKCOL COPY MOVE LOCK UNLOCK
  VERSION-CONTROL CHECKOUT UNCHECKOUT CHECKIN UPDATE LABEL REPORT MKWORKSPACE MKACTIVITY BASELINE-CONTROL MERGE`;
const BITS = new Map(METHODS.split(/\s+/).map((method, index) => [method, 1 << index])).set('HEAD', 1);
const ANY_OTHER = 1 << 29;

/** One bit for each method. GET and HEAD share theirs. */
export type Methods = number;
export const ALL_METHODS: Methods = -1;

export const methodBit = (method: string): Methods => BITS.get(method) ?? ANY_OTHER;

export const readMethods = (words: readonly string[]): Methods =>
  words.reduce((all, word) => all | (BITS.get(word) ?? fail(`"${word}" is not a method. Methods are in capitals.`)), 0);
