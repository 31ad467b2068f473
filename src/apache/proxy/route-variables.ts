// A balancer's variables, with which Apache's manual has a `Header` line set the cookie for `stickysession`.
import type { ProxyMember, ProxyResource, ResponseDirectives } from '../resources.js';
import type { RequestRecord } from '../request-record.js';
import { appResponseDirectivesOf } from '../response/app-responses.js';
import { HEADER_RULES } from '../response/headers.js';

const [ROUTE, ROUTE_CHANGED] = ['balancer_worker_route', 'balancer_route_changed'];

/** The member is chosen after the decision has been cached, so the decision has the directives for each. */
export function routedResponseDirectives(
  record: RequestRecord,
  members: readonly ProxyMember[],
): ProxyResource['routedDirectives'] {
  const routes = members.flatMap(({ route }) => route ?? []);
  if (routes.length === 0 || !record.all(HEADER_RULES).some(({ at }) => /BALANCER_/i.test(at.text))) return undefined;
  const { env } = record;
  const directivesFor = (route: string, isChanged: boolean): ResponseDirectives | undefined => {
    env.set(ROUTE, route);
    if (isChanged) env.set(ROUTE_CHANGED, '1');
    const directives = appResponseDirectivesOf(record, true);
    env.delete(ROUTE);
    env.delete(ROUTE_CHANGED);
    return directives;
  };
  return new Map(
    routes.map((route) => [route, { kept: directivesFor(route, false), changed: directivesFor(route, true) }]),
  );
}
