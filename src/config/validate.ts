import type { z } from 'zod';
import { suggestion } from '../text/suggest.js';
import { ConfigError, type KeyPath } from './problem.js';
import type { YamlFile } from './yaml-file.js';

/** Reports a problem. The sentence is shown after the name of the key at the path. */
export type Report = (path: KeyPath, sentence: string) => void;

type Issue = z.core.$ZodIssue;

const UNKNOWN = 'is not a setting.';

const KINDS: Readonly<Record<string, string>> = {
  object: 'a map of settings',
  record: 'a map',
  array: 'a list',
  string: 'text',
};

export function validate<T>(schema: z.ZodType<T>, data: unknown, report: Report): T | undefined {
  const result = schema.safeParse(data, { reportInput: true });
  for (const issue of result.error?.issues ?? []) reportIssue(issue, [], report);
  return result.data;
}

/** Validates a whole file against one schema. Throws every problem at once. */
export function validateFile<T>(schema: z.ZodType<T>, file: YamlFile): T {
  const problems = [...file.problems];
  const value = validate(schema, file.data, (path, sentence) => problems.push(file.problemAt(path, sentence)));
  if (value === undefined || problems.length > 0) throw new ConfigError(problems);
  return value;
}

/** Wraps `report`, so that an unknown key which the `other` schema has is reported as belonging `there`. */
export const orMisplaced =
  (report: Report, other: z.ZodObject, there: string): Report =>
  (path, sentence) => {
    const key = path.length === 1 ? path[0] : undefined;
    const isMisplaced = key !== undefined && sentence.startsWith(UNKNOWN) && Object.hasOwn(other.shape, key);
    report(path, isMisplaced ? `belongs ${there}.` : sentence);
  };

const isWrongKind = (issue: Issue): boolean => issue.code === 'invalid_type' && issue.path.length === 0;

function reportIssue(issue: Issue, parent: KeyPath, report: Report): void {
  const path = [...parent, ...issue.path];
  if (issue.code === 'unrecognized_keys') {
    // `section` puts the known keys in the message.
    const known = issue.message.split(' ');
    for (const key of issue.keys) report([...path, key], UNKNOWN + suggestion(key, known));
  } else if (issue.input === undefined && issue.code !== 'custom') {
    report(path, 'is required.');
  } else if (issue.code === 'invalid_union') {
    const intended = issue.errors.find((branch) => !branch.some(isWrongKind)) ?? issue.errors[0] ?? [];
    for (const inner of intended) reportIssue(inner, path, report);
  } else if (issue.code === 'invalid_key') {
    for (const inner of issue.issues) reportIssue(inner, path, report);
  } else if (issue.code === 'invalid_type' && issue.expected in KINDS) {
    report(path, issue.input === '' ? 'is empty.' : `must be ${KINDS[issue.expected]}.`);
  } else {
    report(path, issue.message);
  }
}
