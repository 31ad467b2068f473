/** `advance(ms)` lets time pass. `set(ms)` moves the time of day alone, as an administrator or NTP does. */
function clockOn(wall, monotonic) {
  let [passed, adjusted] = [0, 0];
  return Object.assign(() => wall() + passed + adjusted, {
    monotonic: () => monotonic() + passed,
    advance: (milliseconds) => (passed += milliseconds),
    set: (milliseconds) => (adjusted += milliseconds),
  });
}

/** Also runs with real time. */
export const movableClock = () => clockOn(Date.now, () => performance.now());

export const stoppedClock = (now = Date.UTC(2030, 0, 15, 12)) =>
  clockOn(
    () => now,
    () => 0,
  );
