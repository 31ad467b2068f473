import { createPrivateKey, X509Certificate } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { z } from 'zod';
import { decodeRuleFile } from '../../text/decode-rule-file.js';
import { decodeFile } from '../../text/decode.js';
import { describeError } from '../../text/describe-error.js';
import { fail, parsed, section, text } from './values.js';

const PEM_CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

const MAX_RULE_FILE_BYTES = 4 * 1024 * 1024;

export interface KeyPair {
  readonly cert: string;
  readonly key: string;
}

/** Schemas for settings that name files. Names are resolved against `folder`, and files are read during validation. */
export function fileValues(folder: string) {
  const locate = (name: string): string => (name === '' ? fail('is empty.') : resolve(folder, name));
  const read = (name: string): string => {
    const file = locate(name);
    try {
      if (!statSync(file).isDirectory()) return decodeFile(readFileSync(file));
      const certificates = readdirSync(file).filter((entry) => /\.(pem|crt|\d)$/.test(entry));
      return certificates.map((entry) => readFileSync(join(file, entry), 'latin1')).join('\n');
    } catch (error) {
      return fail(`cannot be read: ${describeError(error)}.`);
    }
  };
  const certificates = parsed(
    (name) => read(name).match(PEM_CERTIFICATE)?.join('\n') ?? fail(`holds no certificate in PEM form: ${name}.`),
  );
  const secretFiles = new Set<string>();
  const contents = parsed((name) => {
    secretFiles.add(locate(name));
    return read(name).trim() || fail(`names an empty file: ${name}.`);
  });
  const ruleFile = parsed((name) => {
    const file = locate(name);
    secretFiles.add(file);
    try {
      const stats = statSync(file);
      if (!stats.isFile()) fail(`${name} is not a regular file`);
      if (stats.size > MAX_RULE_FILE_BYTES) fail(`it is over the limit of ${MAX_RULE_FILE_BYTES} bytes`);
      return { file, text: decodeRuleFile(readFileSync(file)) };
    } catch (error) {
      return fail(`cannot be read: ${describeError(error).replace(/\.$/, '')}.`);
    }
  });

  return {
    /** A file of Apache's directives. */
    ruleFile,
    /** The files whose contents have been read so far: keys and passwords. */
    secretFiles,
    /** An absolute path; nothing is read. */
    path: parsed(locate),
    /** A file's text. */
    contents,
    /** The PEM certificates in a file or folder. */
    certificates,
    /** Written in place, or as `{ file: NAME }`. */
    secret: z.union([text, section({ file: contents }).transform(({ file }) => file)]),
    keyPair: section({ cert: certificates, key: contents }).superRefine((pair, context) => {
      const problem = checkKeyPair(pair);
      if (problem) context.addIssue({ code: 'custom', message: problem });
    }),
  };
}
export type FileValues = ReturnType<typeof fileValues>;

function checkKeyPair({ cert, key }: KeyPair): string | undefined {
  try {
    const belongs = new X509Certificate(cert).checkPrivateKey(createPrivateKey(key));
    return belongs ? undefined : 'has a key that does not belong to its certificate.';
  } catch (error) {
    return `needs a certificate and an unencrypted key in PEM form: ${describeError(error)}.`;
  }
}
