import type { Exchange } from '../http/exchange.js';
import { HttpError } from '../http/http-error.js';
import { isSameOrigin } from '../http/request-kind.js';
import { withParameters } from '../http/query.js';
import { RateLimit } from '../http/rate-limit.js';
import { targetText, type Target } from '../http/target.js';
import { parseStoredJson } from '../session/stored-json.js';
import { OneTimeValues } from '../store/one-time.js';
import { randomToken } from '../text/secrets.js';
import { browserId, sentBrowserIds } from './browser-cookies.js';
import type { LoginContext } from './provider.js';

export const FORM_PATH = '/_casgate/form';
export const FORM_FIELD = '_casgate_form';
const MAX_FORM_BYTES = 256 * 1024;
const LIMITS = { table: 'kept-forms', lifetime: 30 * 60_000, maxEntries: 500 } as const;
/** Few enough that one address cannot fill the table for everyone. */
const FORMS_PER_MINUTE = 10;
const FORM_TYPE = /^(application\/x-www-form-urlencoded|multipart\/form-data|text\/plain)/i;
const SEALED_AS = 'kept form';

/** The confirmation page posts a body of exactly this length, so no other POST has to be read. */
const CONFIRMATION_LENGTH = String(`${FORM_FIELD}=${randomToken()}`.length);

interface KeptForm {
  readonly url: string;
  readonly type: string;
  readonly base64: string;
}

export const confirmationPagePath = (id: string, target: Target): string =>
  withParameters(FORM_PATH, { id, return: targetText(target) });

/**
 * Keeps a form that was posted after its session ended, until the visitor has signed in and confirmed it. Each is found
 * only with its id and its browser's cookie, and is sent once.
 */
export class KeptForms {
  readonly #forms: OneTimeValues;
  readonly #quota: RateLimit;

  constructor(private readonly context: LoginContext) {
    this.#forms = new OneTimeValues(context.services.store, context.services.clock, LIMITS);
    this.#quota = new RateLimit(FORMS_PER_MINUTE, context.services.clock);
  }

  /** The kept form's id, or undefined if this request cannot be kept. */
  async keep(exchange: Exchange): Promise<string | undefined> {
    const { settings: site, services } = this.context;
    const { headers } = exchange.request;
    const type = exchange.body?.type ?? headers['content-type'] ?? '';
    // A form from another site must not be offered as if the visitor had written it.
    const isOwnForm = exchange.method === 'POST' && FORM_TYPE.test(type) && isSameOrigin(exchange);
    if (!site.login.keep_forms || !isOwnForm || Number(headers['content-length']) > MAX_FORM_BYTES) return undefined;
    if (!this.#quota.allows(exchange.client.address)) return undefined;
    const { bytes, whole } = await exchange.peekBody(MAX_FORM_BYTES);
    if (!whole) return undefined;

    const id = randomToken();
    const form: KeptForm = { url: exchange.urlOf(exchange.target), type, base64: bytes.toString('base64') };
    const isKept = await this.#forms.put(
      id + browserId(exchange),
      services.keyring.seal(SEALED_AS, JSON.stringify(form)),
    );
    if (!isKept)
      services.log.warn({ request: exchange.id }, `a form was not kept: ${LIMITS.maxEntries} are waiting already`);
    return isKept ? id : undefined;
  }

  async isWaiting(exchange: Exchange, id: string, target: Target): Promise<boolean> {
    return (await this.#find(exchange, id, target)) !== undefined;
  }

  mayBeResubmission({ method, request }: Exchange): boolean {
    return method === 'POST' && request.headers['content-length'] === CONFIRMATION_LENGTH;
  }

  /** If this request comes from the confirmation page, the kept body takes the place of its own, byte for byte. */
  async restore(exchange: Exchange): Promise<void> {
    const { bytes } = await exchange.peekBody(Number(CONFIRMATION_LENGTH));
    const [name, id = ''] = bytes.toString('latin1').split('=');
    if (name !== FORM_FIELD) return;
    const found = isSameOrigin(exchange) ? await this.#find(exchange, id, exchange.target) : undefined;
    if (!found || (await this.#forms.take(found.secret)) === undefined)
      throw formGoneError(exchange.urlOf(exchange.target));
    exchange.body = { bytes: Buffer.from(found.form.base64, 'base64'), whole: true, type: found.form.type };
  }

  async #find(exchange: Exchange, id: string, target: Target): Promise<{ secret: string; form: KeptForm } | undefined> {
    for (const secret of sentBrowserIds(exchange).map((browser) => id + browser)) {
      const text = this.context.services.keyring.unseal(SEALED_AS, (await this.#forms.peek(secret)) ?? '');
      const form = text === undefined ? undefined : parseStoredJson<KeptForm>(text);
      if (form?.url === exchange.urlOf(target)) return { secret, form };
    }
    return undefined;
  }
}

export const formGoneError = (href: string): HttpError =>
  new HttpError(
    410,
    'It was sent already, waited too long or belongs to another browser. Nothing was saved just now.',
    {
      title: 'This form is no longer kept',
      actions: [{ label: 'Continue', href }],
    },
  );
