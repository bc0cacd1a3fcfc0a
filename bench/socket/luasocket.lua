local socket = require "socket"
local job, port = arg[1], tonumber(arg[2])
local message = ("x"):rep(64)

local function report(count, size, unit, step)
  local start, total = socket.gettime(), 0
  for _ = 1, count do total = total + #assert(step()) end
  assert(total == count * size)
  print(count / unit / (socket.gettime() - start))
end

if job == "udp" then
  local udp = socket.udp()
  udp:setsockname("127.0.0.1", 0)
  udp:settimeout(30)
  local address, own = udp:getsockname()
  return report(100000, 64, 1e3, function()
    udp:sendto(message, address, own)
    return udp:receivefrom()
  end)
end

local client = assert(socket.connect("127.0.0.1", port))
client:setoption("tcp-nodelay", true)
client:settimeout(30)
client:send(job:sub(1, 1))
if job == "trips" then
  report(25000, 64, 1e3, function()
    client:send(message)
    return client:receive(64)
  end)
elseif job == "lines" then
  report(6000000, 33, 1e6, function() return client:receive() end)
else
  local block = 65536
  report(3 * 2 ^ 30 / block, block, 1e9 / block, function() return client:receive(block) end)
end
