import { z } from 'zod';
import { HttpError } from '../http/http-error.js';
import { readTarget, type Target } from '../http/target.js';
import type { Attempt } from './provider.js';

export const STATE_PARAMETER = '_casgate';

const shortText = z.string().regex(/^\P{Cs}{0,200}$/u);

/** The state that goes to the login server and back in a URL. It is not signed, because nothing in it grants access. */
const stateSchema = z.object({
  /** The target to return to, or only its query if the browser comes back to the same path. */
  t: z.string().optional(),
  renew: z.literal(1).optional(),
  gateway: z.literal(1).optional(),
  retried: z.literal(1).optional(),
  method: shortText.optional(),
  handlers: z.array(shortText).max(200).optional(),
  form: shortText.optional(),
  /** Binds the attempt to one browser. See `bindToBrowser`. */
  bound: shortText.optional(),
});
type State = z.infer<typeof stateSchema>;

function stateJson({ returnTo, mode, retried, form }: Attempt, returningPath: string, bound?: string): string {
  const flag = (on: boolean | undefined): 1 | undefined => (on ? 1 : undefined);
  const state: State = {
    t: (returnTo.rawPath === returningPath ? '' : returnTo.rawPath) + returnTo.search || undefined,
    renew: flag(mode.renew),
    gateway: flag(mode.gateway),
    retried: flag(retried),
    method: mode.authnMethod,
    handlers: mode.handlers?.length ? [...mode.handlers] : undefined,
    form,
    bound,
  };
  return JSON.stringify(state);
}

const toBase64url = (text: string): string => Buffer.from(text).toString('base64url');

/** Encodes an attempt as URL-safe text that no server has reason to rewrite. Undefined if there is no state. */
export function packAttempt(attempt: Attempt, returningPath: string, bound?: string): string | undefined {
  const json = stateJson(attempt, returningPath, bound);
  return json === '{}' ? undefined : toBase64url(json);
}

/** Like `packAttempt`, but always includes the path to return to, so the result is never empty. */
export const packAttemptWithPath = (attempt: Attempt): string => toBase64url(stateJson(attempt, ''));

export function unpackAttempt(packed: string, arrivedAt: Target): Attempt & { readonly bound?: string } {
  try {
    const { t = '', ...state } = stateSchema.parse(JSON.parse(Buffer.from(packed, 'base64url').toString()));
    return {
      returnTo: readTarget(t.startsWith('/') ? t : `${arrivedAt.rawPath}${t && `?${t.slice(1)}`}`),
      mode: {
        renew: state.renew === 1,
        gateway: state.gateway === 1,
        authnMethod: state.method,
        handlers: state.handlers,
      },
      retried: state.retried === 1,
      form: state.form,
      bound: state.bound,
    };
  } catch {
    throw new HttpError(400, 'This sign-in link is damaged.', { actions: [{ label: 'Start again', href: '/' }] });
  }
}
