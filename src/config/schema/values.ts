import { z } from 'zod';
import { isLoopback, parseNetwork } from '../../http/address.js';
import { suggestion } from '../../text/suggest.js';

/** A map with fixed keys. The message for an unknown key lists the known ones, for `validate` to suggest one. */
export const section = <Shape extends z.ZodRawShape>(shape: Shape) =>
  z.strictObject(shape, {
    error: (issue) => (issue.code === 'unrecognized_keys' ? Object.keys(shape).join(' ') : undefined),
  });

// Every scalar arrives as text. The `type` tells editors what else may be written without quotes.
const scalar = z.string().meta({ type: ['string', 'number', 'boolean'] });

/** A scalar that `read` parses. The message of an error that `read` throws is shown after the key's name. */
export const parsed = <T>(read: (text: string) => T, base: z.ZodString = scalar) =>
  base.transform((input, context) => {
    try {
      return read(input);
    } catch (error) {
      context.issues.push({ code: 'custom', input, message: error instanceof Error ? error.message : String(error) });
      return z.NEVER;
    }
  });

export function fail(sentence: string): never {
  throw new Error(sentence);
}

export const text = scalar.min(1, 'is empty.');

export const matching = (pattern: RegExp, expected: string) =>
  parsed((value) => (pattern.test(value) ? value : fail(`must be ${expected}, not "${value}".`)));

export const oneOf = <const Word extends string>(words: readonly Word[], advice = '') =>
  parsed(
    (value) =>
      words.find((word) => word === value) ??
      fail(`must be one of ${words.join(', ')}, not "${value}".${suggestion(value, words) || advice}`),
    z.string().meta({ type: ['string', 'number'], examples: [...words] }),
  );

export function readFlag(value: string): boolean | undefined {
  if (/^(true|yes|on)$/i.test(value)) return true;
  return /^(false|no|off)$/i.test(value) ? false : undefined;
}

export const flag = parsed(
  (value) => readFlag(value) ?? fail(`must be true or false, not "${value}".`),
  z.string().meta({ type: ['boolean', 'string'] }),
);

export const wholeNumber = (min: number, max: number) =>
  parsed((value) =>
    /^\d+$/.test(value) && Number(value) >= min && Number(value) <= max
      ? Number(value)
      : fail(`must be a whole number from ${min} to ${max}, not "${value}".`),
  );

export const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
const TIME_UNITS: Record<string, number> = { ms: 1, s: SECOND, m: MINUTE, h: HOUR, d: DAY };

export function readDuration(value: string): number {
  const parts = [...value.matchAll(/(\d+(?:\.\d+)?) ?(ms|s|m|h|d) ?/gy)];
  if (value === '' || parts.map(([part]) => part).join('') !== value) {
    fail(`must be a time with a unit, such as 30s, 15m, 8h or 7d, not "${value}".`);
  }
  return Math.round(parts.reduce((sum, [, amount, unit = '']) => sum + Number(amount) * (TIME_UNITS[unit] ?? 0), 0));
}

/** In milliseconds; may be zero. */
export const delay = parsed(readDuration);
/** In milliseconds; above zero. */
export const duration = parsed((value) => readDuration(value) || fail('must be above zero.'));
/** A duration for a timer, which cannot count past 24 days. */
export const timeLimit = duration.refine((value) => value <= 24 * DAY, 'must be at most 24d.');

/** In bytes. */
export const size = parsed((value) => {
  const [, amount, unit = ''] =
    /^([1-9]\d*) ?(?:([kmg])i?)?b?$/i.exec(value) ?? fail(`must be a size such as 64KiB or 10MiB, not "${value}".`);
  return Number(amount) * 1024 ** ['', 'k', 'm', 'g'].indexOf(unit.toLowerCase());
});

/** A list, or a single item that stands for a list of one. */
export const listOf = <Item extends z.ZodType>(item: Item) =>
  z.union([z.array(item), item.transform((only): z.output<Item>[] => [only])]);

/** Like `listOf`, but not empty. */
export const someOf = <Item extends z.ZodType>(item: Item) =>
  listOf(item).refine((items) => items.length > 0, 'is an empty list.');

// A comma in a DN is not a separator.
const oneName = text.refine(
  (name) => !name.includes(',') || name.includes('='),
  'holds a comma. Write several names as [a, b], and one name as ["a, b"].',
);

/** User or group names, each also in NFC: some editors save `ë` as two code points, which would match no account. */
export const names = z
  .union([z.array(text), oneName.transform((only) => [only])])
  .transform((written) => [...new Set(written.flatMap((name) => [name, name.normalize()]))]);

export const someNames = names.refine((items) => items.length > 0, 'is an empty list.');

/** A feature that is off when absent or `false`, and has its defaults when `true`. */
export const feature = <Settings extends z.ZodType>(settings: Settings) =>
  z
    .union([
      settings,
      flag.transform((on, context) => {
        const result = on ? settings.safeParse({}) : undefined;
        if (result?.error) context.issues.push({ code: 'custom', input: on, message: 'needs a map of settings.' });
        return result?.data;
      }),
    ])
    .optional();

export const network = parsed(
  (value) => parseNetwork(value) ?? fail(`must be an address or a network such as 10.0.0.0/8, not "${value}".`),
);

export function readWebUrl(value: string): URL {
  const url = /^https?:\/\/\S+$/i.test(value) && URL.canParse(value) ? new URL(value) : undefined;
  if (!url) fail('must be a URL that starts with https:// or http://.');
  return url.username || url.password ? fail('must not hold a user name or password.') : url;
}

export const webUrl = parsed(readWebUrl);

export const isPlainHttp = (url: URL): boolean => url.protocol === 'http:' && !isLoopback(url.hostname);

export const headerName = matching(/^[A-Za-z0-9][\w.-]*$/, 'a header name');
