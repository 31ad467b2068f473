import { z } from 'zod';
import { HttpError } from '../http/http-error.js';
import { readTarget, type Target } from '../http/target.js';
import type { Attempt } from './provider.js';

export const STATE_PARAMETER = '_casgate';

const word = z.string().regex(/^\P{Cs}{0,200}$/u);

/** What an attempt takes to the login server and back. It is not signed: nothing in it grants anything. */
const stateSchema = z.object({
  /** The whole target, or only its query where the returning path will do. */
  t: z.string().optional(),
  renew: z.literal(1).optional(),
  gateway: z.literal(1).optional(),
  retried: z.literal(1).optional(),
  method: word.optional(),
  handlers: z.array(word).max(200).optional(),
  form: word.optional(),
  /** Ties the attempt to a browser. */
  bound: word.optional(),
});
type State = z.infer<typeof stateSchema>;

function stateJson({ returnTo, mode, retried, form }: Attempt, returningPath: string, bound?: string): string {
  const mark = (on: boolean | undefined): 1 | undefined => (on ? 1 : undefined);
  const state: State = {
    t: (returnTo.rawPath === returningPath ? '' : returnTo.rawPath) + returnTo.search || undefined,
    renew: mark(mode.renew),
    gateway: mark(mode.gateway),
    retried: mark(retried),
    method: mode.authnMethod,
    handlers: mode.handlers?.length ? [...mode.handlers] : undefined,
    form,
    bound,
  };
  return JSON.stringify(state);
}

const toBase64url = (text: string): string => Buffer.from(text).toString('base64url');

/** Encodes an attempt as URL-safe text that no server has reason to rewrite. Undefined if there is no state to carry. */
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
