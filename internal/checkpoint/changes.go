package checkpoint

// A Key names a stream within its partition. [AppendKey] makes one.
type Key string

// AppendKey appends the [Key] of the stream of a record key, which is nil for
// a record that has none.
func AppendKey(dst, recordKey []byte) []byte {
	if recordKey == nil {
		return append(dst, "nokey"...)
	}
	return append(append(dst, "k:"...), recordKey...)
}

// Changes collects the streams of one save. The zero value is empty. Once it
// has grown to size it allocates nothing.
type Changes struct {
	data    []byte
	sets    []argument // a key, then its snapshot
	deletes []argument
	args    []any
}

// An argument is a part of [Changes.data]. A pointer to one fits in an interface
// as it is, where a slice or a string would be copied to the heap.
type argument struct {
	data     *[]byte
	from, to uint32
}

// MarshalBinary is how go-redis gets the bytes.
func (a *argument) MarshalBinary() ([]byte, error) { return (*a.data)[a.from:a.to], nil }

// Set stores a copy of a stream's snapshot.
func (c *Changes) Set(key Key, snapshot []byte) {
	c.sets = append(c.sets, add(c, key), add(c, snapshot))
}

// Delete removes a stream.
func (c *Changes) Delete(key Key) { c.deletes = append(c.deletes, add(c, key)) }

// Reset empties c, and keeps its memory.
func (c *Changes) Reset() { c.data, c.sets, c.deletes = c.data[:0], c.sets[:0], c.deletes[:0] }

func add[T Key | []byte](c *Changes, value T) argument {
	from := len(c.data)
	c.data = append(c.data, value...)
	return argument{&c.data, uint32(from), uint32(len(c.data))}
}

// arguments returns head and then the changes, as save.lua takes them.
func (c *Changes) arguments(head ...any) []any {
	c.args = append(append(c.args[:0], head...), len(c.sets)/2)
	for i := range c.sets {
		c.args = append(c.args, &c.sets[i])
	}
	for i := range c.deletes {
		c.args = append(c.args, &c.deletes[i])
	}
	return c.args
}
