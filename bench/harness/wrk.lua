-- A busy Node server accepts one connection for each turn of its event loop, and in a short run the wait of the last
-- ones would be the p99. So the first request is held back until all are accepted.
local PAUSE = 0.02
local calls = 0
local text

function request()
  calls = calls + 1
  -- The first call is wrk's check of this script, before it connects.
  if calls == 1 then text = wrk.format() end
  if calls == 2 then
    local resume = os.clock() + PAUSE
    while os.clock() < resume do end
  end
  return text
end

-- Prints the results as one line of JSON. With no hook for each response, wrk keeps its full speed.
function done(summary, latency)
  local errors = summary.errors
  io.write(string.format(
    '{"requests":%d,"bytes":%.0f,"microseconds":%.0f,"p99":%.0f,' ..
    '"errors":{"connect":%d,"read":%d,"write":%d,"timeout":%d,"status":%d}}\n',
    summary.requests, summary.bytes, summary.duration - PAUSE * 1e6, latency:percentile(99),
    errors.connect, errors.read, errors.write, errors.timeout, errors.status
  ))
end
