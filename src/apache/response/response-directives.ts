import { bytesOf } from '../../text/cache.js';
import type { ResponseDirectives } from '../contract.js';
import type { RequestRecord } from '../request-record.js';
import { withExpiry, type Lifetime } from './expires.js';
import { applyHeaderChanges, headerChangesFor, type HeaderChange } from './headers.js';
import { contentTypeOf, mediaType, statedFor, statedType } from './types.js';
import type { Clock } from '../../telemetry/clock.js';

const PRESENTATION_BYTES = 400;

interface Wishes {
  readonly type: string | undefined;
  readonly charset: string | undefined;
  readonly defaultCharset: string | undefined;
  readonly lifetime: Lifetime | undefined;
  readonly changes: readonly HeaderChange[];
}

function lifetimeOf(visit: RequestRecord): Lifetime | undefined {
  if (!visit.value('expires')) return undefined;
  const type = visit.place.kind === 'file' ? mediaType(contentTypeOf(visit)) : 'text/html';
  const family = type.replace(/\/.*/, '/*');
  return visit.value(`lifetime ${type}`) ?? visit.value(`lifetime ${family}`) ?? visit.value('defaultLifetime');
}

/** Holds on to nothing of the request, since it is remembered with the verdict. */
const present = ({ type, charset, defaultCharset, lifetime, changes }: Wishes, clock: Clock): ResponseDirectives => ({
  contentType(usual) {
    const whole = type ?? usual;
    const takesDefault = /^text\/(plain|html)$/.test(mediaType(whole)) && !type?.includes('charset=');
    const chosen = charset ?? (takesDefault ? defaultCharset : undefined);
    return chosen ? `${whole.replace(/; *charset=[^;]*/i, '')}; charset=${chosen}` : whole;
  },
  headers(usual, status, modifiedAt) {
    const timed = lifetime && status < 400 ? withExpiry(usual, lifetime, clock(), modifiedAt) : usual;
    return applyHeaderChanges(timed, changes, status);
  },
});

export function presentationOf(visit: RequestRecord): ResponseDirectives | undefined {
  const encoding = statedFor(visit, 'encoding')
    .map(({ value }) => value)
    .join(', ');
  const encodes: HeaderChange[] = encoding
    ? [{ action: 'set', name: 'Content-Encoding', value: encoding, always: true, pattern: undefined }]
    : [];
  const wishes: Wishes = {
    type: statedType(visit),
    charset: statedFor(visit, 'charset').at(-1)?.value,
    defaultCharset: visit.value('defaultCharset'),
    lifetime: lifetimeOf(visit),
    changes: [...encodes, ...headerChangesFor(visit)],
  };
  const { changes, ...others } = wishes;
  const saysAnything = changes.length > 0 || Object.values(others).some(Boolean);
  if (saysAnything) visit.inquiry.headerBytes += PRESENTATION_BYTES + bytesOf(encoding) + bytesOf(wishes.type ?? '');
  return saysAnything ? present(wishes, visit.inquiry.tree.services.clock) : undefined;
}
