// Login for apps that use a bearer token instead of a cookie, following the Matrix client API's single sign-on flow.
import { randomBytes } from 'node:crypto';
import type { TokenLoginSettings } from '../../config/schema/token-login.js';
import type { Attributes } from '../../identity/person.js';
import { sendRedirect } from '../../pages/layout.js';
import { BEARER_PREFIX } from '../../http/bearer.js';
import type { Exchange } from '../../http/exchange.js';
import type { Target } from '../../http/target.js';
import { logoutKey, type SessionRecord } from '../../session/record.js';
import { OneTimeValues } from '../../store/one-time.js';
import { digest, randomToken } from '../../text/secrets.js';
import { prepareSession, reportRefusedLogin, reportLogin } from '../prepare-session.js';
import { refuseIfLoggedOutMeanwhile } from '../logout-during-login.js';
import type { Authentication, LoginContext } from '../provider.js';
import { MAX_CLIENT_URL_LENGTH, readClientUrl, withLoginToken } from './client-url.js';
import { MatrixError, matrixUserId, MAX_USER_ID_LENGTH } from './matrix.js';

export const OWN_PREFIX = '/_casgate/client/';
const MATRIX_PREFIXES = ['/_matrix/client/v3/', '/_matrix/client/r0/'];

const LIMITS = { table: 'login-tokens', lifetime: 5000, maxEntries: 10_000 } as const;
/** A session that no client has claimed expires soon after its login token. */
const UNCLAIMED = { idle: 2 * LIMITS.lifetime, max: 2 * LIMITS.lifetime };
const SEALED_AS = 'unclaimed session';

/** The logout key that `logout/all` announces, to cancel the person's logins that are in progress. */
export const allTokensKey = ({ site, provider, subject }: SessionRecord): string =>
  logoutKey('access tokens', JSON.stringify([site, provider, subject]));

export interface LoginResponse {
  readonly user_id: string;
  readonly access_token: string;
  readonly device_id: string;
}

/** Hands a sign-in over to a client: first as a login token in a URL, then as an access token. */
export class TokenLogin {
  readonly #prefixes: readonly string[];
  readonly #loginTokens: OneTimeValues;

  constructor(
    private readonly settings: TokenLoginSettings,
    private readonly context: LoginContext,
  ) {
    this.#prefixes = [OWN_PREFIX, ...(settings.matrix_server_name ? MATRIX_PREFIXES : [])];
    this.#loginTokens = new OneTimeValues(context.services.store, context.services.clock, LIMITS);
  }

  /** What follows the prefix of the client API, if the path has one. */
  endpointOf(path: string): string | undefined {
    if (!path.startsWith('/_')) return undefined;
    const prefix = this.#prefixes.find((prefix) => path.startsWith(prefix));
    return prefix && path.slice(prefix.length);
  }

  /** The target's `redirectUrl`, or a 400. */
  clientOf({ search }: Target): URL {
    const [text, ...others] = new URLSearchParams(search).getAll('redirectUrl');
    if (!text) throw new MatrixError(400, 'M_MISSING_PARAM', 'The parameter redirectUrl is missing.');
    const url = others.length === 0 ? readClientUrl(text, this.settings.redirect_urls) : undefined;
    if (url) return url;
    throw new MatrixError(400, 'M_INVALID_PARAM', 'This site does not sign anyone in to the app at that redirectUrl.', {
      reason: `redirectUrl must be one URL of at most ${MAX_CLIENT_URL_LENGTH} characters, under token_login.redirect_urls`,
    });
  }

  /** The client's `redirectUrl`, if this target is one of the endpoints that begin a token login. */
  pendingClientOf(target: Target): URL | undefined {
    return /^login\/(cas|sso)\/redirect$/.test(this.endpointOf(target.path) ?? '') ? this.clientOf(target) : undefined;
  }

  userId(user: string): string {
    const { matrix_server_name } = this.settings;
    return matrix_server_name ? matrixUserId(user, matrix_server_name) : user;
  }

  /**
   * Sends the browser to the client with a login token. The session exists from now on, so a logout can find it.
   * `browserKey` is from `markClientBrowser`.
   */
  async redirectToClient(
    exchange: Exchange,
    authentication: Authentication,
    client: URL,
    serverLogout: string | undefined,
    browserKey?: string,
  ): Promise<void> {
    const { settings: site, services } = this.context;
    const lacking = this.#lackingAttribute(authentication.attributes);
    if (lacking !== undefined)
      this.#refuse(exchange, authentication, `token_login.required_attributes.${lacking} is not met`);
    const { record, checkpoint } = await prepareSession(exchange, authentication, 'bearer', this.context, serverLogout);
    if (this.settings.matrix_server_name && this.userId(record.user).length > MAX_USER_ID_LENGTH)
      this.#refuse(exchange, authentication, `the Matrix id would be over ${MAX_USER_ID_LENGTH} characters`);

    const { sessions } = services;
    const { id, token } = await sessions.create({ ...record, lifetime: UNCLAIMED });
    const keys = [...checkpoint.keys, allTokensKey(record)];
    if (browserKey && authentication.logoutKey) {
      await sessions.link(browserKey, { id, record });
      await sessions.repository.links.addValidated(
        authentication.logoutKey,
        [browserKey],
        record.createdAt + site.session.max,
      );
      keys.push(browserKey);
    }
    await refuseIfLoggedOutMeanwhile(exchange, { id, record }, { ...checkpoint, keys }, this.context);
    const loginToken = randomToken();
    if (!(await this.#loginTokens.put(site.id + loginToken, services.keyring.seal(SEALED_AS, token))))
      throw new MatrixError(503, 'M_UNKNOWN', 'Too many sign-ins are under way. Try again in a moment.');
    exchange.outcome.decision = 'login';
    sendRedirect(exchange.response, withLoginToken(client, loginToken), exchange.isRead ? 302 : 303);
  }

  /** Exchanges a login token for an access token. */
  async redeem(exchange: Exchange, loginToken: string, namedDevice: string | undefined): Promise<LoginResponse> {
    const { settings: site, services } = this.context;
    const token = services.keyring.unseal(SEALED_AS, (await this.#loginTokens.take(`${site.id}${loginToken}`)) ?? '');
    const deviceId = namedDevice ?? randomBytes(8).toString('hex').toUpperCase();
    const record = token === undefined ? undefined : await this.#claim(digest(token), deviceId);
    if (!record) throw new MatrixError(403, 'M_FORBIDDEN', 'The login token is unknown, used or expired.');
    exchange.outcome.user = record.user;
    reportLogin(exchange, record, this.context);
    return { user_id: this.userId(record.user), access_token: BEARER_PREFIX + token, device_id: deviceId };
  }

  /** Gives the session its full lifetime, unless it has been ended. A device has one access token at a time. */
  async #claim(id: string, deviceId: string): Promise<SessionRecord | undefined> {
    const { settings: site, services } = this.context;
    const { sessions } = services;
    const unclaimed = await sessions.find(id, site.session);
    if (!unclaimed) return undefined;
    const { provider, subject, logoutKeys } = unclaimed.record;
    const deviceKey = logoutKey('device', JSON.stringify([site.id, provider, subject, deviceId]));
    const earlier = await sessions.repository.findByLogoutKey(deviceKey);
    if (earlier) await sessions.end([earlier]);
    const claimed = { deviceId, lifetime: site.session, logoutKeys: [...logoutKeys, deviceKey] };
    await sessions.change(id, (stored) => ({ ...stored, ...claimed }));
    const session = await sessions.find(id, site.session);
    return session && { ...session.record, user: session.account?.username ?? subject };
  }

  #lackingAttribute(attributes: Attributes): string | undefined {
    const isMet = (name: string, wanted: readonly string[]): boolean =>
      attributes.get(name)?.some((value) => (wanted.length > 0 ? wanted.includes(value) : value !== '')) ?? false;
    return Object.entries(this.settings.required_attributes).find(([name, wanted]) => !isMet(name, wanted))?.[0];
  }

  #refuse(exchange: Exchange, { subject }: Authentication, reason: string): never {
    reportRefusedLogin(exchange, subject, reason, this.context);
    throw new MatrixError(403, 'M_FORBIDDEN', 'Your account may not use this app.', {
      title: 'Unable to log in',
      reason,
      actions: [],
    });
  }
}
