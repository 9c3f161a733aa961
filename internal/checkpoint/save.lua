-- Saves a checkpoint and the streams that changed. Returns the number of
-- streams, or -1 if the hash is not as its owner left it.
local hash = KEYS[1]
local owner, revision, nextRevision, replace, checkpoint, rules = unpack(ARGV, 1, 6)
local firstSet = 8                               -- then packs of fields and snapshots, in turn
local firstDelete = firstSet + tonumber(ARGV[7]) -- then packs of fields
local headFields = 5

-- Returns the strings of a pack, in which each follows four bytes of length.
local function strings(pack)
  local byte, sub = string.byte, string.sub
  local list, n, at, size = {}, 0, 1, #pack
  while at < size do
    local a, b, c, d = byte(pack, at, at + 3)
    local from = at + 4
    at = from + ((a * 256 + b) * 256 + c) * 256 + d
    n = n + 1
    list[n] = sub(pack, from, at - 1)
  end
  return unpack(list)
end

local head = redis.call('HMGET', hash, 'owner', 'revision', 'streams')
if head[1] ~= owner then
  return -1
elseif head[2] == nextRevision then -- this very save has run before
  return tonumber(head[3])
elseif (head[2] or '') ~= revision then
  return -1
elseif replace == '1' then
  redis.call('UNLINK', hash)
elseif tonumber(head[3]) ~= redis.call('HLEN', hash) - headFields then
  return -1
end

-- A script that fails is not undone, so the hash reads as damaged until the last
-- write. Starting with HSET also lets a Redis that is out of memory refuse it all.
redis.call('HSET', hash, 'owner', owner, 'revision', '', 'streams', '', 'checkpoint', checkpoint)
if rules ~= '' then
  redis.call('HSET', hash, 'rules', rules)
end
for i = firstSet, firstDelete - 1 do
  redis.call('HSET', hash, strings(ARGV[i]))
end
for i = firstDelete, #ARGV do
  redis.call('HDEL', hash, strings(ARGV[i]))
end
local streams = redis.call('HLEN', hash) - headFields
redis.call('HSET', hash, 'revision', nextRevision, 'streams', string.format('%d', streams))
return streams
