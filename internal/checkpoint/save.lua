-- Saves a checkpoint and the streams that changed. Returns the number of
-- streams, or -1 if the hash is not as its owner left it.
local hash = KEYS[1]
local owner, revision, nextRevision, replace, checkpoint, rules = unpack(ARGV, 1, 6)
local firstSet = 8                                   -- then pairs of field and snapshot
local firstDelete = firstSet + 2 * tonumber(ARGV[7]) -- then fields
local headFields = 5
local chunk = 2000 -- arguments at a time; unpack fails at a few thousand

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
for i = firstSet, firstDelete - 1, chunk do
  redis.call('HSET', hash, unpack(ARGV, i, math.min(i + chunk, firstDelete) - 1))
end
for i = firstDelete, #ARGV, chunk do
  redis.call('HDEL', hash, unpack(ARGV, i, math.min(i + chunk - 1, #ARGV)))
end
local streams = redis.call('HLEN', hash) - headFields
redis.call('HSET', hash, 'revision', nextRevision, 'streams', string.format('%d', streams))
return streams
