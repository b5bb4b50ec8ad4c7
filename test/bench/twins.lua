-- For wrk. It sends keys in turn to several routes of one server, a short block to each, and times the blocks, so
-- that a machine whose speed drifts treats the routes alike. Arguments: a file of keys, and then the paths.
local ffi = require("ffi")
ffi.cdef("typedef struct { long seconds, micros; } moment; int gettimeofday(moment *now, void *zone);")

-- A block is timed only once the requests of the block before it have all been answered.
local SETTLING, TIMED = 64, 300
local keys, paths, sent, startedAt, now = {}, {}, 0, 0, ffi.new("moment")
local threads = {}
rates = ""

function setup(thread)
  threads[#threads + 1] = thread
end

function init(args)
  for key in io.lines(args[1]) do keys[#keys + 1] = key end
  paths = { unpack(args, 2) }
end

local function seconds()
  ffi.C.gettimeofday(now, nil)
  return tonumber(now.seconds) + tonumber(now.micros) / 1e6
end

function request()
  local block, place = math.floor(sent / (SETTLING + TIMED)), sent % (SETTLING + TIMED)
  if place == SETTLING then startedAt = seconds() end
  if place == 0 and block > 0 then rates = rates .. string.format(" %.1f", TIMED / (seconds() - startedAt)) end
  sent = sent + 1
  return wrk.format(nil, paths[block % #paths + 1], { Authorization = "Bearer " .. keys[sent % #keys + 1] })
end

function done(summary)
  local errors = summary.errors
  io.write(string.format("FAILED %d\nRATES%s\n", errors.status + errors.connect + errors.read + errors.write, threads[1]:get("rates")))
end
