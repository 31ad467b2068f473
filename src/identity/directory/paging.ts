// RFC 2696's paged results. ldapts can page by itself, but it takes an empty page for the last one and hides the
// cookie that says otherwise. So the cookie is read from the connection, and sent back in a control of our own.
import { Ber, BerReader, BerWriter, Control } from 'ldapts';

const PAGED_RESULTS = '1.2.840.113556.1.4.319';
const PAGE_SIZE = 500;
/** Tags of RFC 4511, appendix B. */
const [SEARCH_RESULT_DONE, CONTROLS] = [0x65, 0xa0];

export const NO_COOKIE: Buffer = Buffer.alloc(0);

export class PageRequest extends Control {
  constructor(private readonly cookie: Buffer) {
    super(PAGED_RESULTS);
  }

  protected override writeControl(writer: BerWriter): void {
    const value = new BerWriter();
    value.startSequence();
    value.writeInt(PAGE_SIZE);
    value.writeBuffer(this.cookie, Ber.OctetString);
    value.endSequence();
    writer.writeBuffer(value.buffer, Ber.OctetString);
  }
}

/** Finds the cookie of each page in the bytes that a server sends. */
export class CookieReader {
  #unread: Buffer = Buffer.alloc(0);
  #cookie: Buffer | undefined;
  #failure: Error | undefined;

  read(bytes: Buffer): void {
    if (this.#failure) return;
    this.#unread = Buffer.concat([this.#unread, bytes]);
    try {
      for (let message; (message = splitFirst(this.#unread));) {
        this.#unread = message.rest;
        const [, operation, controls] = elementsOf(message.content);
        if (operation?.tag === SEARCH_RESULT_DONE) this.#cookie = cookieIn(controls);
      }
    } catch (cause) {
      this.#failure = new Error('the directory sent a malformed message', { cause });
    }
  }

  /** The cookie of the page that has just ended. It is empty after the last page. */
  take(): Buffer {
    const cookie = this.#cookie;
    this.#cookie = undefined;
    if (this.#failure || !cookie) throw this.#failure ?? new Error('the directory did not end its search result');
    return cookie;
  }
}

interface Element {
  readonly tag: number;
  readonly content: Buffer;
}

/** Splits off the first BER element. `undefined` until all of it has arrived. */
function splitFirst(bytes: Buffer): (Element & { readonly rest: Buffer }) | undefined {
  const reader = new BerReader(bytes);
  const tag = reader.readSequence();
  if (reader.length < 0) throw new Error('a length is out of range');
  if (tag === null || reader.remain < reader.length) return undefined;
  const end = reader.offset + reader.length;
  return { tag, content: bytes.subarray(reader.offset, end), rest: bytes.subarray(end) };
}

function* elementsOf(content: Buffer): Generator<Element, void> {
  for (let rest = content; rest.length > 0;) {
    const element = splitFirst(rest);
    if (!element) throw new Error('an element is cut short');
    yield element;
    rest = element.rest;
  }
}

/** A server that does not page sends no such control. */
function cookieIn(controls: Element | undefined): Buffer {
  for (const control of controls?.tag === CONTROLS ? elementsOf(controls.content) : []) {
    const [type, ...others] = elementsOf(control.content);
    if (type?.content.toString() !== PAGED_RESULTS) continue;
    const [value] = elementsOf(others.at(-1)?.content ?? NO_COOKIE);
    const [, cookie] = elementsOf(value?.content ?? NO_COOKIE);
    if (!cookie) throw new Error('the paged results control has no cookie');
    return cookie.content;
  }
  return NO_COOKIE;
}
