import { HOP_BY_HOP } from '../../http/hop-by-hop.js';
import * as v from './values.js';

/** casgate or the app needs these for something else. Of some, Node keeps only the first, which may be the visitor's. */
const HAS_OTHER_MEANING =
  /^(host|cookie|expect|origin|range|referer|from|via|user-agent|(proxy-)?authorization|(accept|content|if|sec)(-.*)?|remote-user|x-remote-user|x-request-id|x-forwarded-(host|proto|port|method|uri))$/;

/** The name in lower case, as Node lists a request's headers. */
export const clientAddressHeader = v.headerName.pipe(
  v.parsed((written) => {
    const name = written.toLowerCase();
    if (name === 'forwarded') {
      v.fail(
        'cannot be Forwarded, whose syntax casgate does not read. Have the proxy set X-Forwarded-For or X-Real-IP.',
      );
    }
    if (HOP_BY_HOP.has(name) || HAS_OTHER_MEANING.test(name)) {
      v.fail(`cannot be ${written}, which has another meaning. Name the header with the address, such as X-Real-IP.`);
    }
    return name;
  }),
);
