-- For wrk: sends the lines of one file in turn, and counts the responses that are not the other file.
local requests, turn, expected = {}, 0, nil
local threads = {}
wrong = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  for line in io.lines(args[1]) do
    local host, path, cookie = line:match("^(%S+) (%S+) (.*)$")
    local headers = { Host = host, Accept = "text/html", ["User-Agent"] = "wrk", Cookie = cookie }
    table.insert(requests, wrk.format("GET", path, headers))
  end
  expected = assert(io.open(args[2], "rb")):read("*a")
  turn = tonumber(args[3])
end

function request()
  turn = turn % #requests + 1
  return requests[turn]
end

-- Lua interns strings, so a right response costs one comparison of memory and no allocation for its body.
function response(status, headers, body)
  if status ~= 200 or body ~= expected then wrong = wrong + 1 end
end

function done(summary, latency)
  local errors = summary.errors
  io.write(string.format(
    '{"responses":%d,"microseconds":%d,"wrong":%d,"lost":%d,"p99":%d}\n',
    summary.requests, summary.duration, threads[1]:get("wrong"),
    errors.connect + errors.read + errors.write + errors.timeout, latency:percentile(99)))
end
