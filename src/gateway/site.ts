import { decide } from '../access/decide.js';
import type { Decision, Mount } from '../access/decision.js';
import type { SharedByTrees } from '../apache/htaccess/shared.js';
import { compilePolicy, type OpenTrees, type Policy } from '../access/policy.js';
import { ProxyPassBalancers } from '../backend/proxy/proxy-pass.js';
import { HeaderScrubber } from '../backend/proxy/request-headers.js';
import { Balancer, Upstream, type Transports } from '../backend/proxy/upstreams.js';
import type { SiteSettings } from '../config/settings.js';
import type { Assertions } from '../identity/assertion.js';
import { personDescriber, type DescribePerson } from '../identity/describe-person.js';
import type { Directory } from '../identity/directory/directory.js';
import { anonymousHeaders } from '../identity/headers.js';
import { CasLogin } from '../login/cas/cas-login.js';
import { KeptForms } from '../login/kept-forms.js';
import type { LoginContext, Provider } from '../login/provider.js';
import type { Exchange } from '../http/exchange.js';
import type { RateLimit } from '../http/rate-limit.js';
import type { Target } from '../http/target.js';
import type { Session } from '../session/session-cache.js';
import type { Services } from './services.js';
import { ANONYMOUS, type Visitor } from './visitor.js';

/** The parts that are loaded only where they are configured. */
export interface SiteExtras {
  readonly directory?: Directory;
  readonly assertions?: Assertions;
  readonly openTrees?: OpenTrees;
}

/** One site's settings, compiled. A reload makes a new one. */
export class Site implements LoginContext {
  readonly policy: Policy;
  readonly provider: Provider;
  readonly keptForms: KeptForms;
  readonly scrubber: HeaderScrubber;
  readonly describePerson: DescribePerson;
  readonly balancers: ReadonlyMap<Mount, Balancer>;
  readonly proxyPassBalancers: ProxyPassBalancers;
  /** A visitor with no session. */
  readonly anonymous: Visitor;
  /** Caches each session's identity under these settings. */
  readonly visitors = new WeakMap<Session, Visitor>();

  constructor(
    readonly settings: SiteSettings,
    readonly services: Services,
    readonly loginRateLimit: RateLimit,
    readonly extras: SiteExtras,
    /** Every site of this configuration, itself included. */
    readonly siblings: readonly Site[],
    transports: Transports,
    shared: SharedByTrees,
    createProvider: (context: LoginContext) => Provider,
  ) {
    const { clock, log } = services;
    this.policy = compilePolicy(settings, { clock, log, directory: extras.directory, shared }, extras.openTrees);
    this.provider = createProvider(this);
    this.keptForms = new KeptForms(this);
    this.scrubber = new HeaderScrubber(settings);
    this.anonymous = { ...ANONYMOUS, headers: anonymousHeaders(settings) };
    this.describePerson = personDescriber(settings);
    const proxied = this.policy.mounts.filter((mount) => mount.settings.upstream);
    const upstreamsOf = ({ settings }: Mount): Upstream[] =>
      settings.upstream?.map((address) => new Upstream(address, settings, transports)) ?? [];
    this.balancers = new Map(proxied.map((mount) => [mount, new Balancer(upstreamsOf(mount), clock)]));
    this.proxyPassBalancers = new ProxyPassBalancers(settings.url, transports, clock);
  }

  /** The CAS login, on a site that has one. */
  get cas(): CasLogin | undefined {
    return this.provider instanceof CasLogin ? this.provider : undefined;
  }

  decide(
    exchange: Exchange,
    visitor: Visitor,
    target: Target = exchange.target,
    method: string = exchange.method,
    redirectStatus?: number,
  ): Decision | Promise<Decision> {
    const { origin, request, client } = exchange;
    const { person, assurance } = visitor;
    return decide(this.policy, {
      method,
      target,
      origin,
      headers: request.headers,
      address: client.address,
      person,
      assurance,
      redirectStatus,
    });
  }

  async demandsSignIn(exchange: Exchange, target: Target): Promise<boolean> {
    return (await this.decide(exchange, ANONYMOUS, target, 'GET')).kind === 'sign-in';
  }
}
