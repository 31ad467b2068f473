// A request's environment variables. Each remembers its line's file, so that no owner's reach another's folder.
import type { Assignment, RequestRecord } from '../request-record.js';
import type { Layer } from '../section.js';
import { hidesPassword, isProtectedVariable } from './protected-names.js';

const isProtected = ({ context }: RequestRecord, name: string, layer: Layer | undefined): boolean =>
  layer !== undefined && !layer.isOperators && isProtectedVariable(name, context.tree.settings);

/** Where there are `directives`, which may copy a variable into a header, an .htaccess file's protected ones are not even set. */
export const isForbidden = (record: RequestRecord, name: string, layer: Layer | undefined): boolean =>
  record.context.tree.settings.server !== undefined && isProtected(record, name, layer);

function assign(record: RequestRecord, assignment: Assignment): void {
  const { env, exported, assignments, context } = record;
  const { name, value, layer } = assignment;
  context.budget.spend(80 + name.length * 4);
  if (isForbidden(record, name, layer)) return;
  assignments.push(assignment);
  const key = name.toLowerCase();
  if (value === undefined) env.delete(key);
  else env.set(key, value);
  if (isProtected(record, name, layer)) return;
  if (value === undefined) exported.delete(key);
  else exported.set(key, [exported.get(key)?.[0] ?? name, value]);
}

/** `layer` is that of the line which sets it, if one does. */
export function setVariable(record: RequestRecord, name: string, value: string | undefined, layer?: Layer): void {
  assign(record, { name, value, layer, home: record.mapped.translation?.home?.folder });
}

const statusOf = (status: number): Assignment => ({
  name: 'REDIRECT_STATUS',
  value: String(status),
  layer: undefined,
  home: undefined,
});

/** A subrequest copies the variables. After an internal redirect they have the prefix `REDIRECT_`. */
function inherited({ previous, role, target, context }: RequestRecord): readonly Assignment[] {
  if (!previous || target.isNewRequest) return context.redirectStatus ? [statusOf(context.redirectStatus)] : [];
  if (role !== 'request') return previous.assignments;
  const renamed = previous.assignments.map((one) => ({ ...one, name: `REDIRECT_${one.name}`, isRedirected: true }));
  return [...renamed, statusOf(context.redirectStatus ?? 200)];
}

const isOwners = ({ layer }: Assignment): boolean => layer !== undefined && !layer.isOperators;

/**
 * Runs `map`, which finds the record's folder, and gives the record the variables of the one before it. Those of an
 * .htaccess file come only afterwards: under that file, or with `REDIRECT_` anywhere but in or out of a home.
 */
export function inheritVariables<T>(record: RequestRecord, map: () => T): T {
  const earlier = inherited(record);
  if (record.previous && !record.target.isNewRequest) record.envIsPersonal = record.previous.envIsPersonal;
  for (const assignment of earlier) if (!isOwners(assignment)) assign(record, assignment);
  const before = record.assignments.length;
  const result = map();
  // The host's own lines have run before it was known that the URL leads to a home.
  const password = hidesPassword(record) ? record.context.credentialsRead : undefined;
  if (!password && !earlier.some(isOwners)) return result;

  const own = record.assignments.splice(0).slice(before);
  record.env.clear();
  record.exported.clear();
  const home = record.mapped.translation?.home?.folder;
  const files = new Set(record.layers.map(({ file }) => file));
  const reaches = (one: Assignment): boolean =>
    !isOwners(one) || files.has(one.layer?.file ?? '') || (one.isRedirected === true && one.home === home);
  for (const assignment of [...earlier.filter(reaches), ...own]) {
    if (!password || !assignment.value?.includes(password)) assign(record, assignment);
  }
  return result;
}
