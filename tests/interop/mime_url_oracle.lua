-- LuaSocket's answers for mime_test.ts and url_test.ts. See support/oracle.ts.
local ltn12, mime, url = require("ltn12"), require("mime"), require("socket.url")

local function through(make, ...)
  local arguments = { ... }
  return function(data)
    local filter = make(table.unpack(arguments))
    local sink, chunks = ltn12.sink.table()
    assert(ltn12.pump.all(ltn12.source.chain(ltn12.source.string(data), filter), sink))
    return table.concat(chunks)
  end
end

local operations = {
  ["encode(base64)"] = through(mime.encode, "base64"),
  ["decode(base64)"] = through(mime.decode, "base64"),
  ["encode(quoted-printable)"] = through(mime.encode, "quoted-printable"),
  ["encode(quoted-printable, binary)"] = through(mime.encode, "quoted-printable", "binary"),
  ["decode(quoted-printable)"] = through(mime.decode, "quoted-printable"),
  ["wrap()"] = through(mime.wrap),
  ["wrap(13)"] = through(mime.wrap, "text", 13),
  ["wrap(quoted-printable)"] = through(mime.wrap, "quoted-printable"),
  ["normalize()"] = through(mime.normalize),
  ["normalize(<br>)"] = through(mime.normalize, "<br>"),
  ["stuff()"] = through(mime.stuff),
  parse = function(text)
    local fields = {}
    for key, value in pairs(url.parse(text)) do fields[#fields + 1] = key .. " " .. value end
    table.sort(fields)
    return table.concat(fields, "\n")
  end,
  path = function(text) return url.build_path(url.parse_path(text)) end,
  unescape = url.unescape,
}

for line in io.lines() do
  local data = line:gsub("..", function(hex) return string.char(tonumber(hex, 16)) end)
  local result = operations[arg[1]](data)
  print((result:gsub(".", function(byte) return ("%02x"):format(byte:byte()) end)))
end
