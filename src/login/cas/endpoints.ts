import type { CasSettings } from '../../config/schema/cas.js';

export type Protocol = NonNullable<CasSettings['protocol']>;

export type Endpoints = Readonly<Record<keyof CasSettings['endpoints'], string>>;

const VALIDATION: Record<Protocol, { validate: string; proxy_validate: string }> = {
  '1.0': { validate: 'validate', proxy_validate: 'proxyValidate' },
  '2.0': { validate: 'serviceValidate', proxy_validate: 'proxyValidate' },
  '3.0': { validate: 'p3/serviceValidate', proxy_validate: 'p3/proxyValidate' },
  'saml1.1': { validate: 'samlValidate', proxy_validate: 'proxyValidate' },
};

export const protocolOf = ({ protocol, dialect }: CasSettings): Protocol =>
  protocol ?? (dialect === 'sfu' ? '1.0' : '3.0');

export function endpointsOf(cas: CasSettings): Endpoints {
  const protocol = protocolOf(cas);
  const sfu = cas.dialect === 'sfu' && {
    logout: 'applogout',
    ...(protocol === '1.0' && { proxy_validate: 'proxyvalidate' }),
  };
  const paths = { login: 'login', logout: 'logout', proxy: 'proxy', ...VALIDATION[protocol], ...sfu, ...cas.endpoints };
  const base = cas.url.origin + cas.url.pathname.replace(/\/*$/, '/');
  const resolve = (path: string | URL): string => {
    const url = path instanceof URL ? path : new URL(base + path.replace(/^\/+/, ''));
    // A query on `cas.url`, such as `?locale=fr`, holds for every endpoint below it.
    return url.origin + url.pathname + (url.search || (path instanceof URL ? '' : cas.url.search));
  };
  return {
    login: resolve(paths.login),
    logout: resolve(paths.logout),
    proxy: resolve(paths.proxy),
    validate: resolve(paths.validate),
    proxy_validate: resolve(paths.proxy_validate),
  };
}
