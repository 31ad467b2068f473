// What depends on how PHP-FPM and fcgiwrap behave.
import { createHash, randomBytes } from 'node:crypto';
import { chmodSync } from 'node:fs';
import t from 'tap';
import { Connector } from '../../dist/backend/transports/connector.js';
import { ConnectionReuse } from '../../dist/backend/transports/fastcgi/connection-reuse.js';
import { FastCgiTransport } from '../../dist/backend/transports/fastcgi/fastcgi-transport.js';
import { CONTEXT, transfer } from '../backend/transports/contract.js';
import { send } from '../support/browser.js';
import { runCasgate } from '../support/cli.js';
import { seen, startGateway, writeFiles } from '../support/gateway.js';
import { startFcgiwrap, startPhpFpm } from './support/runners.js';

const FILES = {
  '.htaccess': 'Options +ExecCGI\nAddHandler cgi-script .cgi\nRewriteEngine On\nRewriteRule ^pretty/(.*) vars.php/$1',
  'vars.php': "<?php echo json_encode($_SERVER + ['sha256' => hash_file('sha256', 'php://input')]);",
  'secret/.htaccess': 'Require all denied',
  'secret/pay.php': '<?php echo "salaries";',
  'photo.jpg': '<?php echo "an upload";',
  'warns.php': '<?php error_log("careful"); header("Location: /next"); header("Content-Length: 1"); echo "moved";',
  'dies.php': '<?php if ($_GET) { echo str_repeat("x", 100000); flush(); } posix_kill(getmypid(), 9);',
  'echo.cgi':
    '#!/bin/sh\necho careful >&2\nsum=$(sha256sum)\nprintf "Status: 201 Made\\n\\n%s %.64s" "$PATH_INFO" "$sum"',
  'local.cgi': '#!/bin/sh\nprintf "Location: /vars.php?next\\n\\n"',
  'silent.cgi': '#!/bin/sh\nexit 1',
};

async function startSite(t, poolSettings) {
  const root = writeFiles(t, FILES);
  for (const name of Object.keys(FILES)) if (name.endsWith('.cgi')) chmodSync(`${root}/${name}`, 0o755);
  const [php, cgi] = await Promise.all([startPhpFpm(t, poolSettings), startFcgiwrap(t)]);
  const gateway = await startGateway(t, {
    root,
    php: php.url,
    cgi: cgi.url,
    rules: [{ path: '/**', allow: 'anyone' }],
  });
  return { ...gateway, root, php, get: (path, options) => send(gateway.url + path, options) };
}

for (const setting of [0, 1]) {
  t.test(`with cgi.fix_pathinfo=${setting}, PHP-FPM runs only the file that was authorised`, async (t) => {
    const { get, root } = await startSite(t, `php_admin_value[cgi.fix_pathinfo] = ${setting}`);
    for (const [start, redirectUrl] of [['/vars.php'], ['/pretty', '/pretty/secret/pay.php']]) {
      const { SCRIPT_FILENAME, PATH_INFO, PATH_TRANSLATED, REDIRECT_URL } = seen(await get(`${start}/secret/pay.php`));
      t.strictSame(
        [SCRIPT_FILENAME, PATH_INFO, PATH_TRANSLATED, REDIRECT_URL],
        [`${root}/vars.php`, '/secret/pay.php', `${root}/secret/pay.php`, redirectUrl],
      );
    }
    t.equal((await get('/photo.jpg/x.php')).status, 404);
  });
}

t.test('requests and responses', async (t) => {
  const { get, log, php, configFile } = await startSite(t, 'php_admin_flag[log_errors] = on');
  const body = randomBytes(3_000_000);
  const sha256 = createHash('sha256').update(body).digest('hex');
  for (const headers of [{}, { 'Transfer-Encoding': 'chunked' }]) {
    t.equal(seen(await get('/vars.php', { method: 'PUT', body, headers })).sha256, sha256);
    t.match(await get('/echo.cgi/a%20b', { method: 'PUT', body, headers }), { status: 201, text: `/a b ${sha256}` });
  }
  const unread = await get('/warns.php', { method: 'PUT', body });
  t.same([unread.status, unread.headers.location, unread.text], [302, '/next', 'moved'], 'a script that reads no body');
  const warned = log.lines
    .filter(({ text }) => text?.endsWith('careful'))
    .map(({ script }) => script.split('/').at(-1));
  t.same(warned, ['echo.cgi', 'echo.cgi', 'warns.php']);

  t.match(seen(await get('/local.cgi', { method: 'POST', body: 'a' })), {
    REQUEST_METHOD: 'GET',
    QUERY_STRING: 'next',
  });
  t.same([(await get('/silent.cgi')).status, (await get('/dies.php')).status], [502, 502]);
  await t.rejects(get('/dies.php?late'));

  const check = async () => (await runCasgate(['check', '--online', '--config', configFile])).stdout;
  t.notMatch(await check(), /error/);
  await php.stop();
  t.match(await check(), /The php runner .*Nothing listens there/);
  t.notMatch((await get('/vars.php')).text, 'json_encode');
});

t.test('under load', async (t) => {
  const root = writeFiles(t, {
    'echo.php': '<?php echo $_SERVER["QUERY_STRING"];',
    'late.php': `<?php echo "first"; fastcgi_finish_request(); ignore_user_abort(true); echo str_repeat("late", 9999); flush();`,
  });
  const { socketPath } = await startPhpFpm(t, 'pm.max_requests = 70');
  const connector = new Connector({ url: new URL('fcgi://localhost:1'), socketPath, connectTimeout: 5000 });
  const connect = connector.connect.bind(connector);
  let [connections, time] = [0, 0];
  connector.connect = (...args) => (connections++, connect(...args));
  const transport = new FastCgiTransport(connector, new ConnectionReuse(() => (time += 0.01)));
  const run = async (name, query) => {
    const script = { isPhp: true, variables: [['SCRIPT_FILENAME', `${root}/${name}`]] };
    return (await transfer(transport, { target: `/?${query}`, context: { ...CONTEXT, script } }).done).text;
  };
  const wrong = [];
  const client = async (_, id) => {
    for (let turn = 0; turn < 100; turn++) {
      const [name, expected] = turn % 25 === 24 ? ['late.php', 'first'] : ['echo.php', `${id}-${turn}`];
      const text = await run(name, expected);
      if (text !== expected) wrong.push([expected, text?.slice(0, 20)]);
    }
  };
  await Promise.all(Array.from({ length: 12 }, client));
  t.same(wrong, [], 'each gets its own response, with more clients than processes, and processes being replaced');
  t.ok(connections < 1200, `${connections} connections served 1,200 requests`);
});
