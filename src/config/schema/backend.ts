import { z } from 'zod';
import type { FileValues } from './files.js';
import * as v from './values.js';

export type UpstreamAddress =
  | { readonly origin: string; readonly basePath: string; readonly socketPath?: undefined }
  | { readonly origin: 'http://localhost'; readonly basePath: ''; readonly socketPath: string };

const upstreamAddress = (files: FileValues) =>
  v.parsed((value): UpstreamAddress => {
    const socket = /^unix:(?:\/\/)?(.+)$/.exec(value)?.[1];
    if (socket) return { origin: 'http://localhost', basePath: '', socketPath: files.path.parse(socket) };
    if (!/^https?:/i.test(value)) v.fail('must start with http://, https:// or unix:.');
    const url = v.readWebUrl(value);
    if (url.search || url.hash) v.fail('must not hold a query or a fragment.');
    return { origin: url.origin, basePath: url.pathname.replace(/\/+$/, '') };
  });

/** The keys that describe the back end of a site or a mount. */
export const backendKeys = (files: FileValues) => ({
  upstream: v.someOf(upstreamAddress(files)).optional().describe('The app: a URL, unix:PATH, or a list of them.'),
  root: files.path.optional().describe('A folder to serve.'),
  htaccess: files.path.optional().describe("The tree of .htaccess files that mirrors the upstream's paths."),
  upstream_options: v
    .section({
      timeout: v.timeLimit.default(v.MINUTE).describe('How long the app may take to start its response.'),
      idle_timeout: v.timeLimit.optional().describe('How long a response may pause.'),
      ca_file: files.certificates.optional(),
      server_name: v
        .matching(/^(?![\d.]+$)(?=.{1,253}$)[\w-]+(\.[\w-]+)*$/, 'a host name such as app.internal, with no port')
        .optional()
        .describe("For an https upstream: the name to ask for, which its certificate must have. Default: the URL's."),
      preserve_host: v.flag.default(true).describe("Send the site's host name, not the upstream's."),
      strip_prefix: v.flag.default(false).describe("Take the mount's path off before forwarding."),
    })
    .prefault({}),
  index: v.listOf(v.matching(/^[^/]+$/, 'a file name')).default(['index.html']),
  listing: v.flag.default(false),
  fallback: v.text
    .transform((name) => (name.startsWith('/') ? name : `/${name}`))
    .optional()
    .describe('The file below root that is served for missing ones, as single-page apps need.'),
});

export type BackendSettings = z.output<z.ZodObject<ReturnType<typeof backendKeys>>>;
