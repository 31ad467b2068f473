import { memoiseWeakly } from '../text/memoise.js';

/** For a configured URL, which never changes. `URL`'s getters make a new string at each call. */
export const originParts = memoiseWeakly(({ host, protocol }: URL) => ({ host, scheme: protocol.slice(0, -1) }));
