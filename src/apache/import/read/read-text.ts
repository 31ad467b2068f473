import { readFileSync, statSync } from 'node:fs';
import { sniffUtf16 } from '../../../text/decode.js';
import { decodeRuleFile } from '../../../text/decode-rule-file.js';
import { EngineError } from '../../errors.js';
import { readOutline, type Directive as RawDirective } from '../../syntax/outline.js';
import { oneLine, reject } from './directive.js';

const MAX_MEBIBYTES = 8;

export function readText(file: string): string {
  try {
    const stats = statSync(file);
    if (!stats.isFile()) throw new Error('it is not a file');
    if (stats.size > MAX_MEBIBYTES * 1024 ** 2) throw new Error(`it is over ${MAX_MEBIBYTES} MiB`);
    const bytes = readFileSync(file);
    if (sniffUtf16(bytes)) return decodeRuleFile(bytes);
    // Apache ends a line only at LF, so a lone CR must not end a comment.
    return decodeRuleFile(Buffer.from(bytes.toString('latin1').replace(/\r(?!\n)/g, ' '), 'latin1'));
  } catch (cause) {
    throw new Error(`${oneLine(file)} cannot be read`, { cause });
  }
}

export function readLines(file: string): RawDirective[] {
  const cursor = { at: { line: 1, text: '' } };
  try {
    return readOutline(readText(file), cursor);
  } catch (error) {
    if (error instanceof EngineError) reject({ file, ...cursor.at }, error.message);
    throw error;
  }
}

export function kindOnDisk(path: string): 'folder' | 'file' | undefined {
  try {
    return statSync(path).isDirectory() ? 'folder' : 'file';
  } catch {
    return undefined;
  }
}
