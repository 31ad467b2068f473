import type { TemplatePart } from '../config/schema/headers.js';
import { headerText, listItem } from './header-values.js';
import type { Person } from './person.js';

/** The escaped items of a list, or a single one. */
function itemsOf(part: TemplatePart, person: Person | undefined): string[] {
  if (typeof part === 'string') return [Buffer.from(part).toString('latin1')];
  const asList = (values: Iterable<string> = []): string[] => Array.from(values, (value) => listItem(value, ','));
  if ('attribute' in part) return asList(person?.attributes.get(part.attribute));
  if (part.field === 'groups') return asList(person?.groups);
  const text = person?.[part.field];
  return text ? [headerText(text)] : [];
}

/** The items of a header's value. A list that stands alone keeps its own, so that it can be cut between them. */
export function fillTemplate(template: readonly TemplatePart[], person: Person | undefined): string[] {
  const parts = template.map((part) => itemsOf(part, person));
  if (parts.length <= 1) return parts.flat();
  const texts = parts.map((items) => items.join(','));
  return texts.includes('') ? [] : [texts.join('')];
}

export const namesGroups = (template: readonly TemplatePart[]): boolean =>
  template.some((part) => typeof part !== 'string' && 'field' in part && part.field === 'groups');
