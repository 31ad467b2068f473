// Node accepts one connection in each turn of its event loop, and a busy turn lasts milliseconds. So requests are
// deferred while connections arrive, or the last of a burst would wait a turn for each connection before it.
let hasAccepted = false;

export function noteAcceptedConnection(): void {
  hasAccepted = true;
}

export function hasAcceptedSinceLastCall(): boolean {
  const result = hasAccepted;
  hasAccepted = false;
  return result;
}
