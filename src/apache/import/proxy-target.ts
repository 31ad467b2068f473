import type { Host } from './hosts.js';
import { named, valueOf } from './read/directive.js';

export interface ProxyTarget {
  /** The URL that `<Proxy>` sections see in place of the prefix. */
  readonly proxyUrl: string;
  readonly upstreams: readonly string[];
  readonly stripsPrefix: boolean;
  readonly timeoutSeconds: number | undefined;
}

const withoutSlash = (text: string): string => text.replace(/\/+$/, '');

/** The URLs of a balancer's members, with the path that follows its name. */
function membersOf(url: string, { directives }: Host): string[] {
  const [, balancer = '', path = ''] = /^(balancer:\/\/[^/]+)(.*)$/i.exec(url) ?? [];
  if (!balancer) return [url];
  const isThisBalancer = (name = ''): boolean => withoutSlash(name).toLowerCase() === balancer.toLowerCase();
  const inSections = named(directives, '<proxy').filter(({ args }) => isThisBalancer(args[0]));
  return [
    ...inSections.flatMap(({ children }) => named(children, 'balancermember').map(({ args }) => args)),
    ...named(directives, 'balancermember').flatMap(({ args }) => (isThisBalancer(args[0]) ? [args.slice(1)] : [])),
  ]
    .filter((args) => !args.some((word) => /^status=\+?[DSHR]/i.test(word)))
    .map(([member = '']) => withoutSlash(member) + path);
}

/** Reads a `ProxyPass` line's URL, or says why casgate cannot forward to it. */
export function readProxyTarget(
  written: string,
  path: string,
  parameters: readonly string[],
  host: Host,
): ProxyTarget | string {
  if (parameters.includes('interpolate')) return 'an upstream cannot hold a variable';
  const [, socket, url = ''] = /^(?:(unix:[^|]+)\|)?(.*)$/is.exec(written) ?? [];
  const members = membersOf(url, host).map((member) => withoutSlash(member).replace(/^ws(?=s?:)/i, 'http'));
  const isPlain = (member: string): boolean => /^https?:\/\/[^\s?#@]+$/i.test(member) && URL.canParse(member);
  if (members.length === 0 || !members.every(isPlain)) return 'an upstream is a plain http or https URL';

  const paths = new Set(members.map((member) => withoutSlash(new URL(member).pathname)));
  const prefix = withoutSlash(path);
  if (paths.size > 1) return "the balancer's members have different paths";
  if (socket && !paths.has('') && !paths.has(prefix)) return 'an upstream on a socket cannot have a path of its own';
  const timeout =
    parameters.map((word) => /^timeout=(\d+)$/i.exec(word)?.[1]).find(Boolean) ??
    valueOf(host.directives, 'proxytimeout');
  return {
    proxyUrl: withoutSlash(url),
    upstreams: socket ? [socket] : members,
    stripsPrefix: prefix !== '' && paths.has(''),
    timeoutSeconds: Math.min(Number(timeout), 86_400) || undefined,
  };
}
