import { memoise } from '../../../text/memoise.js';
import { hasInvalidCharacter, isToken, trimWhitespace } from '../../../http/field-syntax.js';
import { MalformedResponse } from './malformed-response.js';

/** The fields that say where a message ends, and what then becomes of the connection. */
const CONTROL_FIELDS = ['content-length', 'transfer-encoding', 'connection', 'keep-alive'] as const;
type ControlField = (typeof CONTROL_FIELDS)[number];

interface FieldName {
  readonly text: string;
  readonly control: ControlField | undefined;
  readonly hadWhitespace: boolean;
}

const CACHED_NAMES = 2000;

/** RFC 9112, section 5.1: a proxy removes the white space before the colon. */
const readName = memoise(CACHED_NAMES, (written): FieldName => {
  const text = trimWhitespace(written);
  if (!isToken(text) || !written.startsWith(text)) throw new MalformedResponse('a header has an invalid name');
  const lowerName = text.toLowerCase();
  return { text, control: CONTROL_FIELDS.find((name) => name === lowerName), hadWhitespace: text !== written };
});

/** Collects the header or trailer lines of one response, in clean form. */
export class FieldSection {
  readonly fields: string[] = [];
  /** Each holds the values of all the lines of its name, joined with commas. */
  contentLength: string | undefined;
  transferEncoding: string | undefined;
  connection: string | undefined;
  keepAlive: string | undefined;
  /** Another parser might have found other fields, so the connection is not used again. */
  isAmbiguous = false;
  /** The last field, which a folded line may still continue. */
  #name: FieldName | undefined;
  #value = '';

  /** Takes a line that is not empty, without its line ending. */
  add(line: string): void {
    const first = line.charCodeAt(0);
    if (first === 0x20 || first === 0x09) return this.#unfold(line);
    this.finish();
    const colonAt = line.indexOf(':');
    if (colonAt < 0) throw new MalformedResponse('a header line has no colon');
    this.#name = readName(line.slice(0, colonAt));
    this.#value = trimWhitespace(line, colonAt + 1);
  }

  /** Completes the last field. */
  finish(): void {
    const name = this.#name;
    if (!name) return;
    const value = hasInvalidCharacter(this.#value) ? this.#repair(name) : this.#value;
    this.#name = undefined;
    this.fields.push(name.text, value);
    if (!name.control) return;
    this.isAmbiguous ||= name.hadWhitespace;
    if (name.control === 'content-length') this.contentLength = joined(this.contentLength, value);
    else if (name.control === 'connection') this.connection = joined(this.connection, value);
    else if (name.control === 'keep-alive') this.keepAlive = joined(this.keepAlive, value);
    else this.transferEncoding = joined(this.transferEncoding, value);
  }

  /** RFC 9112, section 5.2: a space takes the place of a fold. */
  #unfold(line: string): void {
    if (!this.#name) throw new MalformedResponse('its first header line starts with white space');
    const more = trimWhitespace(line);
    if (more) this.#value = this.#value ? `${this.#value} ${more}` : more;
    this.isAmbiguous ||= this.#name.control !== undefined || /^(content-length|transfer-encoding)\b/i.test(more);
  }

  /** RFC 9110, section 5.5: a space takes the place of CR or NUL. */
  #repair({ text, control }: FieldName): string {
    const value = trimWhitespace(this.#value.replace(/[\r\0]/g, ' '));
    if (control || hasInvalidCharacter(value)) {
      throw new MalformedResponse(`its ${text.slice(0, 100)} header holds a control character`);
    }
    this.isAmbiguous = true;
    return value;
  }
}

const joined = (earlier: string | undefined, value: string): string =>
  earlier === undefined ? value : `${earlier},${value}`;
