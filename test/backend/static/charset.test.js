import t from 'tap';
import { mediaTypeOf } from '../../../dist/backend/static/media-types.js';
import { send } from '../../support/browser.js';
import { startGateway, writeFiles } from '../../support/gateway.js';
import { errorsOf, settingsOf } from '../../support/settings.js';

t.test('each mount labels one file with its own charset, or with that of its site', async (t) => {
  const root = writeFiles(t, { 'a.html': 'a', 'a.png': 'a', 'a.json': '1' });
  const mounts = { '/none': { root, charset: 'none' }, '/same': { root }, '/utf8': { root, charset: 'utf-8' } };
  const { url } = await startGateway(t, {
    root,
    charset: 'iso-8859-1',
    mounts,
    rules: [{ path: '/**', allow: 'anyone' }],
  });
  for (const [path, type] of Object.entries({
    '/a.html': 'text/html; charset=iso-8859-1',
    '/none/a.html': 'text/html',
    '/same/a.html': 'text/html; charset=iso-8859-1',
    '/utf8/a.html': 'text/html; charset=utf-8',
    '/a.png': 'image/png',
    '/a.json': 'application/json; charset=utf-8',
  }))
    t.equal((await send(url + path)).headers['content-type'], type, path);
});

t.test("a site of directives has Apache's defaults, and any other has casgate's", async (t) => {
  const typesUnder = (site) =>
    ['/a.html', '/a.html.unheard-of', '/README'].map(
      (file) => mediaTypeOf(file, settingsOf(site).sites[0].mounts[0]).withCharset,
    );
  const unknown = 'application/octet-stream';
  t.strictSame(typesUnder({}), ['text/html; charset=utf-8', unknown, unknown]);
  t.strictSame(typesUnder({ root: undefined, directives: 'DocumentRoot /srv/www' }), ['text/html', 'text/html', '']);
  t.match(errorsOf({ charset: 'utf-8; x=y' }), 'must be none, or a name');
});
