import * as v from './values.js';

/** Any other name is sent as it is written, since browsers know names that Node does not. */
export const charsetSchema = v
  .parsed((value) => {
    if (/^(none|off|false|no)$/i.test(value)) return 'none';
    const isName = /^[a-z\d][\w.+-]{0,39}$/i.test(value) && v.readFlag(value) === undefined;
    return isName ? value : v.fail(`must be none, or a name such as utf-8 or iso-8859-1, not "${value}".`);
  })
  .optional()
  .describe('The character set that text files are labelled with, or none. Default: utf-8.');
