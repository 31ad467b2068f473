import { z } from 'zod';
import type { FileValues } from './files.js';
import { isFastCgi, readRunnerAddress, readUpstreamAddress } from './upstream-address.js';
import * as v from './values.js';

const upstreamAddress = (files: FileValues) =>
  v.parsed((value) => {
    const address = readUpstreamAddress(value, (path) => files.path.parse(path));
    return isFastCgi(address) ? v.fail('is a FastCGI server. Use "root" with "php" or "cgi".') : address;
  });

const runnerAddress = (files: FileValues) =>
  v.parsed((value) => readRunnerAddress(value, (path) => files.path.parse(path)));

const cgiRunner = (files: FileValues) =>
  z.union([
    runnerAddress(files).transform((address) => ({ address, all: false })),
    v.section({ address: runnerAddress(files), all: v.flag.default(false).describe('Every file is a CGI script.') }),
  ]);

const homePattern = (files: FileValues) =>
  files.path.refine(
    (path) => /^(\/[^/*]+)+\/\*(\/[^/*]+)*$/.test(path),
    "must hold one * in place of the user's name, as /home/*/public_html does.",
  );

export const userDirsSchema = (files: FileValues) =>
  v.section({
    root: homePattern(files).optional().describe('Where /~name/ leads. The * stands for the name.'),
    disabled: v.names.default(['root']).describe('The names that have no home on this site.'),
    listing: v.flag.default(false),
    php: runnerAddress(files).optional().describe("PHP-FPM for the homes. {user} stands for the home's name."),
    cgi: runnerAddress(files).optional().describe("fcgiwrap for the homes. {user} stands for the home's name."),
  });

/** The keys that only a site's own back end has. */
export const siteBackendKeys = (files: FileValues) => ({
  directives: z
    .union([z.string(), v.section({ file: files.ruleFile }).transform(({ file }) => file)])
    .optional()
    .describe("An Apache virtual host's contents."),
  user_dirs: userDirsSchema(files).optional(),
  wsgi: upstreamAddress(files).optional().describe('The app server for what WSGIScriptAlias names.'),
});

/** The keys that describe the back end of a site or a mount. */
export const backendKeys = (files: FileValues) => ({
  upstream: v.someOf(upstreamAddress(files)).optional().describe('The app: a URL, unix:PATH, or a list of them.'),
  root: files.path.optional().describe('A folder to serve.'),
  htaccess: files.path.optional().describe("The tree of .htaccess files that mirrors the upstream's paths."),
  php: runnerAddress(files).optional().describe('PHP-FPM: unix:PATH or HOST:PORT.'),
  cgi: cgiRunner(files).optional().describe('fcgiwrap, for the files that directives mark as CGI.'),
  upstream_options: v
    .section({
      timeout: v.timeLimit.default(v.MINUTE).describe('How long the app may take to start its response.'),
      idle_timeout: v.timeLimit.optional().describe('How long a response may pause.'),
      ca_file: files.certificates.optional(),
      server_name: v
        .matching(/^(?![\d.]+$)(?=.{1,253}$)[\w-]+(\.[\w-]+)*$/, 'a host name such as app.internal, with no port')
        .optional()
        .describe("For an https upstream: the name to ask for, which its certificate must have. Default: the URL's."),
      secret: files.secret.optional().describe("For an ajp upstream: its connector's secret."),
      preserve_host: v.flag.default(true).describe("Send the site's host name, not the upstream's."),
      strip_prefix: v.flag.default(false).describe("Take the mount's path off before forwarding."),
    })
    .prefault({}),
  index: v
    .listOf(v.matching(/^[^/]+$/, 'a file name'))
    .optional()
    .describe('Default: index.html, and index.php with "php".'),
  listing: v.flag.default(false),
  fallback: v.text
    .transform((name) => (name.startsWith('/') ? name : `/${name}`))
    .optional()
    .describe('The file below root that is served for missing ones, as single-page apps need.'),
});

export type BackendSettings = z.output<z.ZodObject<ReturnType<typeof backendKeys>>>;
