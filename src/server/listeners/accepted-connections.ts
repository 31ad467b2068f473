// Node accepts one connection in each turn of its event loop, and a busy turn lasts milliseconds. So requests give way
// while connections arrive, or the last of a burst would wait for as many turns as there are connections before it.
let hasAccepted = false;

export function noteNewcomer(): void {
  hasAccepted = true;
}

/** Whether a connection has come since this was last asked. */
export function moreMayBeWaiting(): boolean {
  const answer = hasAccepted;
  hasAccepted = false;
  return answer;
}
