/*
 * Each tag is a key that holds a random token, and invalidating the tag deletes that key. An entry is stamped with
 * the tokens that its tags had before its value was fetched, and counts only while they still have them. So a tag
 * that is lost in any way (invalidated, expired, evicted) can only cause a miss, and tags may expire like entries.
 *
 * The stamp starts with a scope: the server's run, V8's format and the entry's lifetime.
 */

/** KEYS: the entry, its tags. ARGV: scope, a new token, ms to hold the tags. Gives the stamp, and any valid copy. */
export const LOOK_UP = `
local stamp = ARGV[1]
for i = 2, #KEYS do
  local token = redis.call('mget', KEYS[i])[1]
  if not token then
    token = ARGV[2]
    redis.call('set', KEYS[i], token, 'px', ARGV[3])
  elseif redis.call('pttl', KEYS[i]) < tonumber(ARGV[3]) then
    redis.call('pexpire', KEYS[i], ARGV[3])
  end
  stamp = stamp .. ' ' .. token
end
local entry = redis.call('mget', KEYS[1])[1]
if not entry or entry:sub(1, #stamp + 1) ~= stamp .. '\\n' then return { stamp } end
return { stamp, entry:sub(#stamp + 2), redis.call('pttl', KEYS[1]) }`;

/** KEYS: the entry, its tags. ARGV: scope, the stamp from the look-up, the value, ms to keep it. */
export const FILL = `
local stamp = ARGV[1]
for i = 2, #KEYS do stamp = stamp .. ' ' .. (redis.call('mget', KEYS[i])[1] or '') end
if stamp ~= ARGV[2] then return 0 end
redis.call('set', KEYS[1], stamp .. '\\n' .. ARGV[3], 'px', ARGV[4])
for i = 2, #KEYS do
  if redis.call('pttl', KEYS[i]) < tonumber(ARGV[4]) then redis.call('pexpire', KEYS[i], ARGV[4]) end
end
return 1`;

/** KEYS: the tag. ARGV: the channel, the message. */
export const INVALIDATE = `
redis.call('del', KEYS[1])
return redis.call('publish', ARGV[1], ARGV[2])`;
