// The `key=value` words of `ProxyPass`, `BalancerMember`, `ProxySet` and `<Proxy>`.
import { fail } from '../errors.js';
import { keyword, onOrOff } from '../syntax/words.js';

export interface WorkerParameters {
  readonly secret?: string;
  readonly timeout?: number;
  /** In lower case. */
  readonly upgrade?: string;
  readonly loadFactor?: number;
  readonly set?: number;
  readonly route?: string;
  readonly fallbackRoute?: string;
  /** The letters of the flags that are on, in upper case. */
  readonly status?: string;
}

export interface BalancerParameters {
  readonly stickySession?: string;
  readonly separator?: string;
  readonly endsAtSemicolon?: boolean;
  readonly failsOver?: boolean;
}

type Readers<T> = Readonly<Record<string, (value: string) => T>>;

export function readTimeout(text: string): number {
  const [, count = fail(`"${text}" is not a number of seconds.`), unit] = /^([1-9]\d{0,8})(ms|s)?$/i.exec(text) ?? [];
  return Math.min(Number(count) * (unit?.toLowerCase() === 'ms' ? 1 : 1000), 2 ** 31 - 1);
}

const between = (text: string, min: number, max: number): number =>
  Number(text) >= min && Number(text) <= max ? Number(text) : fail(`"${text}" is not a number from ${min} to ${max}.`);

function readStatus(text: string): string {
  if (!/^[-+DSIHREN]+$/i.test(text)) fail(`"${text}" is not a status. Use the letters D, S, I, H, R, E and N.`);
  return text.replace(/-[a-z]*|\+/gi, '').toUpperCase();
}

/** Accepts the parameters that tune Apache's own pool, or how soon it passes over a member. */
const tuning = (names: string): Readers<Record<never, never>> =>
  Object.fromEntries(names.split(/\s+/).map((name) => [name, () => ({})]));

const OF_WORKER: Readers<WorkerParameters> = {
  ...tuning(`min max smax ttl acquire retry keepalive connectiontimeout disablereuse enablereuse flushpackets flushwait
    flusher iobuffersize receivebuffersize responsefieldsize ping addressttl hcmethod hcpasses hcfails hcinterval hcuri
    hctemplate hcexpr`),
  secret: (secret) => ({ secret }),
  timeout: (value) => ({ timeout: readTimeout(value) }),
  upgrade: (value) => ({ upgrade: value.toLowerCase() }),
  loadfactor: (value) => ({ loadFactor: between(value, 1, 100) }),
  lbset: (value) => ({ set: between(value, 0, 99) }),
  route: (route) => ({ route }),
  redirect: (fallbackRoute) => ({ fallbackRoute }),
  status: (value) => ({ status: readStatus(value) }),
};

const OF_BALANCER: Readers<BalancerParameters> = {
  ...tuning('maxattempts timeout failonstatus failontimeout forcerecovery growth nonce'),
  lbmethod: (value) => keyword(value, ['byrequests', 'bytraffic', 'bybusyness']) && {},
  stickysession: (stickySession) => ({ stickySession }),
  stickysessionsep: (value) => ({ separator: value.toLowerCase() === 'off' ? '' : value }),
  scolonpathdelim: (value) => ({ endsAtSemicolon: onOrOff(value) }),
  nofailover: (value) => ({ failsOver: !onOrOff(value) }),
};

/** A word is never quoted whole, since it may hold a secret. */
const parametersReader =
  <T extends object>(readers: Readers<T>, owner: string) =>
  (words: readonly string[]): Partial<T> =>
    words.reduce<Partial<T>>((parameters, word) => {
      const [, name = fail('A parameter must be written as key=value.'), value = ''] = /^(\w+)=(.*)$/s.exec(word) ?? [];
      const read = Object.hasOwn(readers, name.toLowerCase()) ? readers[name.toLowerCase()] : undefined;
      return { ...parameters, ...(read ?? fail(`The parameter ${name} is not supported for ${owner}.`))(value) };
    }, {});

export const readWorkerParameters = parametersReader(OF_WORKER, 'a server');
export const readBalancerParameters = parametersReader(OF_BALANCER, 'a balancer');
