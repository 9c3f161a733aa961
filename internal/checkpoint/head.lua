-- Returns the head fields of a partition and the length of its hash.
-- ARGV[1], unless it is empty, becomes the owner first.
local hash, owner = KEYS[1], ARGV[1]

local kind = redis.call('TYPE', hash).ok
if kind ~= 'hash' and kind ~= 'none' then
  if owner == '' then
    return redis.error_reply('WRONGTYPE not a hash')
  end
  redis.call('UNLINK', hash)
end
if owner ~= '' then
  redis.call('HSET', hash, 'owner', owner)
end

local head = redis.call('HMGET', hash, 'owner', 'revision', 'streams', 'checkpoint', 'rules')
head[6] = redis.call('HLEN', hash)
return head
