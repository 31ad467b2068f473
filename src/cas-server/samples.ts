import type { CasServerOptions, UserOptions } from './options.js';

const sample = (
  name: string,
  givenName: string,
  sn: string,
  more: UserOptions['attributes'],
): [string, UserOptions] => [
  name,
  {
    password: name,
    attributes: { displayName: `${givenName} ${sn}`, givenName, sn, mail: `${name}@example.edu`, ...more },
  },
];

/** Options for a server with no settings file. The passwords are public, so only loopback services are listed. */
export const SAMPLE_OPTIONS = {
  users: Object.fromEntries([
    sample('alice', 'Alice', 'Example', { affiliation: ['staff', 'member'], memberOf: ['admins', 'editors'] }),
    sample('bob', 'Bob', 'Example', { affiliation: ['student', 'member'], memberOf: 'editors' }),
    sample('carol', 'Carol', 'Guest', { affiliation: 'affiliate' }),
  ]),
  services: ['http', 'https']
    .flatMap((scheme) => ['localhost', '*.localhost', '127.0.0.1', '[::1]'].map((host) => `${scheme}://${host}:*/**`))
    .map((url) => ({ url, proxy: true })),
  hint: 'Try alice, bob or carol. The password is the name.',
} satisfies CasServerOptions;
