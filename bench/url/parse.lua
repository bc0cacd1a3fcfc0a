-- Argument: a file whose lines are a URL and its host.
local socket, url = require("socket"), require("socket.url")

local cases = {}
for line in io.lines((...)) do cases[#cases + 1] = { line:match("(%S+) (%S+)") } end

local start, count = socket.gettime(), 0
while socket.gettime() - start < 1 do
  for i = 1, 6000 do
    local case = cases[i % #cases + 1]
    assert(url.parse(case[1]).host == case[2], "Wrong host")
  end
  count = count + 6000
end
print(count / 1e6 / (socket.gettime() - start))
