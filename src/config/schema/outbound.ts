import { z } from 'zod';
import type { FileValues } from './files.js';
import { fail, flag, isPlainHttp, parsed, SECOND, timeLimit } from './values.js';

const proxyUrl = parsed((value) =>
  value === 'env' || (/^https?:\/\//.test(value) && URL.canParse(value))
    ? value
    : fail('must be a URL such as http://proxy.example.edu:3128, or "env".'),
);

/** How casgate reaches a login server. */
export const outboundKeys = (files: FileValues) => ({
  allow_http: flag.default(false).describe('Permit plain http to a host that is not loopback.'),
  ca_file: files.certificates.optional().describe("The authorities to trust in place of Node's own."),
  client_certificate: files.keyPair.optional(),
  outbound_proxy: proxyUrl.optional().describe('An HTTP proxy, or "env" for https_proxy and no_proxy.'),
  timeout: timeLimit.default(10 * SECOND),
});

export type OutboundSettings = z.output<z.ZodObject<ReturnType<typeof outboundKeys>>>;

export function refusePlainHttp(
  allowed: boolean,
  urls: readonly (readonly [path: readonly string[], url: unknown])[],
  context: z.RefinementCtx,
): void {
  for (const [path, url] of allowed ? [] : urls) {
    if (!(url instanceof URL) || !isPlainHttp(url)) continue;
    const message = 'is plain http, which exposes tickets and identities. Use https, or set allow_http.';
    context.addIssue({ code: 'custom', path: [...path], message });
  }
}

/** Runs a refinement even where other keys of the map are wrong, so that all errors are reported together. */
export const ALWAYS = { when: ({ value }: { value: unknown }) => typeof value === 'object' && value !== null };
