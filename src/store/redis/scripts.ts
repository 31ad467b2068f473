import { KEPT_NOTES } from '../limits.js';
import { FORMAT_VERSION } from '../store.js';

// Each table is a hash. A row is its expiry time in decimal, or nothing for "never", then a space, then its value.
// Every script has the `meta` hash as KEYS[1], and runs atomically.

/** Starts the error with which a script refuses another format. */
export const FORMAT_REFUSAL = 'CASGATEFORMAT';

const PRELUDE = `
local format = redis.call('HGET', KEYS[1], 'format')
if not format then
  redis.call('HSET', KEYS[1], 'format', '${FORMAT_VERSION}', 'born', table.concat(redis.call('TIME'), '.'))
elseif format ~= '${FORMAT_VERSION}' then
  return redis.error_reply('${FORMAT_REFUSAL} ' .. format)
end

local function live(row, now)
  if not row then return nil end
  local space = string.find(row, ' ', 1, true)
  if space > 1 and tonumber(string.sub(row, 1, space - 1)) <= now then return nil end
  return string.sub(row, space + 1)
end

local function announce(note)
  return redis.call('XADD', KEYS[2], 'MAXLEN', ${KEPT_NOTES + 1}, '*', 'note', note)
end
`;

const BODIES = {
  /** ARGV: a command that reads the table KEYS[2], and its arguments. */
  read: `return redis.call(ARGV[1], KEYS[2], unpack(ARGV, 2))`,

  /** KEYS[2] is the notes. ARGV: the time, then steps, each an action, an index into KEYS and two lists in JSON. */
  commit: `
local now = tonumber(ARGV[1])
for at = 2, #ARGV, 4 do
  local action, key, items = ARGV[at], KEYS[tonumber(ARGV[at + 1])], cjson.decode(ARGV[at + 2])
  if action == 'expect' then
    local values = cjson.decode(ARGV[at + 3])
    for index, row in ipairs(redis.call('HMGET', key, unpack(items))) do
      if (live(row, now) or cjson.null) ~= values[index] then return 0 end
    end
  elseif action == 'announce' then
    for _, note in ipairs(items) do announce(note) end
  else
    redis.call(action, key, unpack(items))
  end
end
return 1`,

  /** KEYS[2] is the notes. ARGV: the id of the last note seen. Returns it and all later ones, or just the last. */
  readNotes: `
local notes = redis.call('XRANGE', KEYS[2], ARGV[1], '+')
if not notes[1] or notes[1][1] ~= ARGV[1] then
  if redis.call('XLEN', KEYS[2]) == 0 then announce('') end
  notes = redis.call('XREVRANGE', KEYS[2], '+', '-', 'COUNT', 1)
end
return { redis.call('HGET', KEYS[1], 'born'), notes }`,

  /** KEYS[2] is a table. ARGV: the time, a scan cursor and a count. Returns the next cursor and the number removed. */
  sweep: `
local page, removed = redis.call('HSCAN', KEYS[2], ARGV[2], 'COUNT', ARGV[3]), 0
for item = 1, #page[2], 2 do
  if not live(page[2][item + 1], tonumber(ARGV[1])) then
    removed = removed + redis.call('HDEL', KEYS[2], page[2][item])
  end
end
return { page[1], removed }`,
};

export type ScriptName = keyof typeof BODIES;

export const SCRIPTS = Object.fromEntries(
  Object.entries(BODIES).map(([name, body]) => [name, { lua: PRELUDE + body }]),
);
