-- For wrk. Arguments: a method, an Authorization header and a body. In both, RANDOM stands for 60 new hex digits.
local method, authorization, body

function init(args)
  method, authorization, body = args[1], args[2], args[3]
  math.randomseed(os.time())
end

function request()
  local random = string.format("%052X%08X", math.random(0, 0x7fffffff), math.random(0, 0x7fffffff))
  local headers = { Authorization = authorization:gsub("RANDOM", random), ["Content-Type"] = "application/json" }
  return wrk.format(method, nil, headers, body ~= "" and body:gsub("RANDOM", random) or nil)
end

function done(summary)
  io.write(string.format("SENT %d\n", summary.requests))
end
