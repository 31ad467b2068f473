import { z } from 'zod';
import type { FileValues } from './files.js';
import * as v from './values.js';

// No message here quotes the URL, which may hold a password.
const redisUrl = v.parsed((value) => {
  if (!/^rediss?:\/\/./.test(value) || !URL.canParse(value)) v.fail('must be "embedded" or a redis:// URL.');
  const { pathname, search, hash, username, password } = new URL(value);
  if (!/^(\/\d*)?$/.test(pathname) || search || hash)
    v.fail('may have only a database number after the host, as in /2.');
  try {
    decodeURIComponent(`${username} ${password}`);
  } catch {
    v.fail('has a bad escape in its user or password. Write "%" as %25.');
  }
  return value;
});

const hostAndPort = v.parsed((value) => {
  const [, bracketed, plain, port = '26379'] = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i.exec(value) ?? [];
  const host = bracketed ?? plain;
  return host && Number(port) <= 65535 ? { host, port: Number(port) } : v.fail('must be like sentinel.example:26379.');
});

/** `undefined` is the embedded store. */
export function storeSchema(files: FileValues) {
  const redis = v
    .section({
      url: redisUrl.describe("With sentinels, its host is the master's name."),
      password: files.secret.optional(),
      ca_file: files.certificates.optional().describe("The authorities to trust in place of Node's own."),
      client_certificate: files.keyPair.optional(),
      sentinels: v.someOf(hostAndPort).optional(),
      sentinel_password: files.secret.optional(),
      prefix: v.matching(/^[\w.:-]{1,100}$/, 'letters, digits and . : _ -').default('casgate:'),
      grace: v.delay.default(0).describe('How long sessions already seen outlast an unreachable store.'),
    })
    .superRefine((store, context) => {
      const add = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message });
      for (const key of ['ca_file', 'client_certificate'] as const) {
        if (store[key] && !store.url.startsWith('rediss:')) add(key, 'needs a rediss:// URL. redis:// has no TLS.');
      }
      if (store.sentinel_password && !store.sentinels) add('sentinel_password', 'needs sentinels.');
    });
  const short = v.parsed((value) => (value === 'embedded' ? undefined : value)).pipe(redisUrl.optional());
  return z.union([short.transform((url) => (url === undefined ? undefined : redis.parse({ url }))), redis]).optional();
}
export type RedisSettings = NonNullable<z.output<ReturnType<typeof storeSchema>>>;
