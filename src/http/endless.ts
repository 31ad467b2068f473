import type { ServerResponse } from 'node:http';

/** Event streams and tunnels, for which a shutdown would wait in vain. */
export const endlessAnswers = new WeakSet<ServerResponse>();
