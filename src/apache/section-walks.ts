import { FILES_SECTIONS } from './core-settings.js';
import { setVariable } from './request/variables.js';
import type { Condition } from './expr/parse.js';
import type { RequestRecord, RequestTarget } from './request-record.js';
import { ListSetting, type Layer, type Section } from './section.js';
import type { PathSection } from './server/config.js';
import { matchingSections, startsWithSegments } from './server/section-matching.js';

export interface IfSection {
  /** Absent for `<Else>`. */
  readonly condition: Condition | undefined;
  /** Whether it is an `<ElseIf>` or `<Else>`, and so continues the section before it. */
  readonly continues: boolean;
  readonly section: Section;
}

export const IF_SECTIONS = new ListSetting<IfSection>();

const inside = (layer: Layer, section: Section): Layer => ({ ...layer, section, inner: true });

/** Apache's `ap_file_walk`: adds the `<Files>` sections that match, or the chosen ones, to the record. */
export function fileWalk(record: RequestRecord, chosen: RequestTarget['files']): void {
  const { context, filename } = record;
  const name = filename.slice(filename.lastIndexOf('/') + 1);
  const entered = (chosen ?? record.all(FILES_SECTIONS)).filter(({ value, layer, at }) => {
    context.enterLine(layer, at);
    return (chosen ?? value.pattern.match(name, context.budget)) && context.cite(layer, at);
  });
  if (entered.length > 0) record.addLayerGroup(entered.map(({ layer, value }) => inside(layer, value.section)));
}

/** Apache's `ap_location_walk`: adds the `<Location>` sections that match the URL path. */
export function locationWalk(record: RequestRecord, locations: readonly PathSection[]): void {
  const onNamedGroup = (name: string, value: string): void => setVariable(record, name, value);
  const entered = matchingSections(record.context, locations, record.path, startsWithSegments, onNamedGroup);
  if (entered.length > 0) record.addLayerGroup(entered);
}

/** Apache's `ap_if_walk`: adds the `<If>` sections whose conditions hold, and then those nested in them. */
export function ifWalk(record: RequestRecord, outer: readonly Layer[]): void {
  const entered: Layer[] = [];
  let isTaken = false;
  for (const branch of record.all(IF_SECTIONS, outer)) {
    const { condition, continues, section } = branch.value;
    if (continues && isTaken) continue;
    record.cite(branch);
    isTaken = condition?.(record) ?? true;
    if (isTaken) entered.push(inside(branch.layer, section));
  }
  if (entered.length === 0) return;
  record.addLayerGroup(entered);
  ifWalk(record, entered);
}
