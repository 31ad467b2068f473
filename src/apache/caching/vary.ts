// The `Vary` header that mod_rewrite and expressions add for the request headers that they read.
import { bytesOf } from '../../text/cache.js';
import { detached } from '../../text/memoise.js';
import type { HeaderList, ResponseDirectives } from '../resources.js';
import type { EvaluationContext, HeaderRead } from '../evaluation-context.js';

const MAX_NAMES = 64;
/** An expression can take a name from the request. */
const HEADER_NAME = /^[\w!#$%&'+.^`|~-]{1,100}$/;
const DIRECTIVES_BYTES = 250;

/** Runs a test, and adds to `read` the request headers that it reads. */
export function notingHeaders(context: EvaluationContext, read: HeaderRead[], test: () => boolean): boolean {
  const outer = context.headersRead;
  context.headersRead = read;
  try {
    return test();
  } finally {
    context.headersRead = outer;
  }
}

export function addVary({ vary }: EvaluationContext, read: readonly HeaderRead[] = []): void {
  for (const { name } of read) {
    if (vary.length < MAX_NAMES && !vary.includes(name) && HEADER_NAME.test(name)) vary.push(detached(name));
  }
}

const isVary = ([name]: HeaderList[number]): boolean => name.toLowerCase() === 'vary';

export const namesInVary = (headers: HeaderList): string[] =>
  headers.filter(isVary).flatMap(([, value]) => value.match(/[^\s,]+/g) ?? []);

/** As Apache sends it: one header, with each name once. */
function withOneVary(headers: HeaderList, added: readonly string[] = []): HeaderList {
  const names = new Map<string, string>();
  for (const name of [...namesInVary(headers), ...added]) {
    if (!names.has(name.toLowerCase())) names.set(name.toLowerCase(), name);
  }
  const others = headers.filter((header) => !isVary(header));
  return names.size > 0 ? [...others, ['Vary', [...names.values()].join(',')]] : others;
}

/** Must capture nothing of the request, since the result is cached with the decision. */
const addingVary = (names: readonly string[], directives: ResponseDirectives | undefined): ResponseDirectives => ({
  contentType: (usual, otherwise = usual) => otherwise,
  ...directives,
  headers(usual, status, modifiedAt) {
    const headers = withOneVary(usual, names);
    return directives ? withOneVary(directives.headers(headers, status, modifiedAt)) : headers;
  },
});

/** The names are added first, so that `Header` lines can change them. */
export function withVary(
  context: EvaluationContext,
  directives: ResponseDirectives | undefined,
): ResponseDirectives | undefined {
  if (context.vary.length === 0) return directives;
  context.headerBytes += context.vary.reduce((bytes, name) => bytes + bytesOf(name), DIRECTIVES_BYTES);
  return addingVary(context.vary, directives);
}
