// An `import` of node:http runs all its getters. From Node 22 on these load a WebSocket client, which costs each
// process 7 MB and a tenth of its start-up.
// eslint-disable-next-line @typescript-eslint/no-require-imports, @typescript-eslint/no-restricted-imports -- see above.
import http = require('node:http');

export const { createServer, IncomingMessage, METHODS, ServerResponse, STATUS_CODES } = http;
