// Apache's workers and balancers: the servers that directives name, with their parameters.
import type { DirectiveScope } from '../directive-scope.js';
import { fail } from '../errors.js';
import { ListSetting } from '../section.js';
import {
  readBalancerParameters,
  readWorkerParameters,
  type BalancerParameters,
  type WorkerParameters,
} from './parameters.js';
import { balancerNameOf, hasScheme, readAddress, splitProxyUrl } from './proxy-url.js';

export interface Worker {
  /** Up to its first substitution. */
  readonly url: string;
  readonly parameters: WorkerParameters;
  /** Substitutions complete its server's address. */
  readonly isPartial?: boolean;
  /** A `<Proxy>` or `ProxySet` has named it, so its socket also serves the URLs that name none. */
  readonly isDeclared?: boolean;
}

/** These hold for the whole host, in whichever section they stand. */
export const WORKERS = new ListSetting<Worker>();
export const BALANCER_MEMBERS = new ListSetting<Worker & { readonly balancer: string }>();
export const BALANCER_PARAMETERS = new ListSetting<BalancerParameters & { readonly balancer: string }>();

const SCHEMES = ['http', 'https', 'ws', 'wss', 'ajp', 'uwsgi'];

function checkServer(url: string, schemes: readonly string[]): void {
  const [server] = splitProxyUrl(url);
  if (!hasScheme(url, schemes)) fail(`The URL's scheme must be one of: ${schemes.join(', ')}.`);
  readAddress(server.replace(/\$\d$/, '').replace(/\$\d/g, '1'));
}

export function defineWorker(url: string, words: readonly string[], scope: DirectiveScope, isDeclared = false): void {
  const { section } = scope;
  const balancer = balancerNameOf(url);
  if (balancer !== undefined) {
    return section.add(BALANCER_PARAMETERS, { ...readBalancerParameters(words), balancer }, scope.cursor.at);
  }
  checkServer(url, [...SCHEMES, 'fcgi']);
  const parameters = readWorkerParameters(words);
  if (/[DS]/.test(parameters.status ?? '')) fail('Only a BalancerMember can be disabled.');
  const isPartial = /:\/\/[^/]*(\$\d.|:\$\d)/.test(url);
  section.add(WORKERS, { url: url.replace(/\$\d.*/s, ''), parameters, isDeclared, isPartial }, scope.cursor.at);
}

export function defineMember(balancerUrl: string, url: string, words: readonly string[], scope: DirectiveScope): void {
  const balancer = balancerNameOf(balancerUrl) ?? fail('BalancerMember belongs inside a <Proxy balancer://NAME>.');
  checkServer(url, SCHEMES);
  scope.section.add(BALANCER_MEMBERS, { balancer, url, parameters: readWorkerParameters(words) }, scope.cursor.at);
}
