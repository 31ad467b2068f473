/** For a pattern of `t.match`, which would accept "malice" for "alice", and a list with further items. */
export function exactly(value) {
  if (Array.isArray(value)) return { ...value.map(exactly), length: value.length };
  return new RegExp(`^${value.replace(/[^\w]/g, '\\$&')}$`);
}
