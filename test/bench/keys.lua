-- For wrk. Arguments: a file of keys to send in turn, or "wrong" for a new random key each time; and a number,
-- which is where to start in the file, or the seed.
local requests, position, head = {}, 0, nil

function init(args)
  position = tonumber(args[2])
  if args[1] == "wrong" then
    math.randomseed(position)
    head = "GET " .. wrk.path .. " HTTP/1.1\r\nHost: " .. wrk.headers["Host"] .. "\r\nAuthorization: Bearer unomi_v1_"
    return
  end
  for key in io.lines(args[1]) do
    requests[#requests + 1] = wrk.format(nil, nil, { Authorization = "Bearer " .. key })
  end
end

function request()
  if head then
    local part = function() return math.random(0, 0x7fffffff) end
    return head .. string.format("%08X%040X%08X%08X\r\n\r\n", part(), 0, part(), part())
  end
  position = position % #requests + 1
  return requests[position]
end

function done(summary, latency)
  local errors = summary.errors
  io.write(string.format('RESULT {"requests":%d,"micros":%d,"refused":%d,"broken":%d,"p99":%d}\n',
    summary.requests, summary.duration, errors.status, errors.connect + errors.read + errors.write, latency:percentile(99)))
end
