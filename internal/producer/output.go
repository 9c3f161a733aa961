package producer

import (
	"encoding/binary"
	"hash/crc32"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// A Header is a record header. A nil Value is null.
type Header struct {
	Name  string
	Value []byte
}

// A Record is a record to publish. A nil Key or Value is null.
type Record struct {
	Topic      string
	Key, Value []byte
	Headers    []Header
}

// Size returns the bytes that r's contents take, without Kafka's framing.
func (r *Record) Size() int {
	size := len(r.Key) + len(r.Value)
	for _, h := range r.Headers {
		size += len(h.Name) + len(h.Value)
	}
	return size
}

// An Output collects the records of one commit. The zero value is empty.
type Output struct {
	data    []byte
	entries []entry
}

// An entry is a record whose key, value and headers are encoded in data[from:to].
type entry struct {
	topic    string
	from, to int
	size     int // as by [Record.Size]
}

// Add copies r to the end of o.
func (o *Output) Add(r *Record) {
	from := len(o.data)
	o.data = appendNullable(o.data, r.Key)
	o.data = appendNullable(o.data, r.Value)
	o.data = binary.AppendVarint(o.data, int64(len(r.Headers)))
	for _, h := range r.Headers {
		o.data = append(binary.AppendVarint(o.data, int64(len(h.Name))), h.Name...)
		o.data = appendNullable(o.data, h.Value)
	}
	o.entries = append(o.entries, entry{r.Topic, from, len(o.data), r.Size()})
}

// Len returns the number of records.
func (o *Output) Len() int { return len(o.entries) }

// Size returns the bytes that the records take.
func (o *Output) Size() int { return len(o.data) }

// Reset empties o, and keeps its memory.
func (o *Output) Reset() { o.data, o.entries = o.data[:0], o.entries[:0] }

func appendNullable(dst, b []byte) []byte {
	if b == nil {
		return binary.AppendVarint(dst, -1)
	}
	return append(binary.AppendVarint(dst, int64(len(b))), b...)
}

// key returns the key of the record e.
func (o *Output) key(e entry) []byte {
	length, n := binary.Varint(o.data[e.from:])
	if length < 0 {
		return nil
	}
	return o.data[e.from+n:][:length]
}

// An identity lets a broker recognise a batch that is sent twice, and refuse
// one from a producer that has been replaced.
type identity struct {
	id    int64
	epoch int16
}

var anonymous = identity{-1, -1}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// encode returns the entries as one record batch, stamped with the present time.
func (o *Output) encode(entries []entry, from identity, sequence int32) []byte {
	const (
		lengthAt, lengthEnd    = 8, 12
		checksumAt, checksumTo = 17, 21
		transactional          = 0x10
	)
	now := time.Now().UnixMilli()
	header := kmsg.RecordBatch{
		PartitionLeaderEpoch: -1,
		Magic:                2,
		LastOffsetDelta:      int32(len(entries) - 1),
		FirstTimestamp:       now,
		MaxTimestamp:         now,
		ProducerID:           from.id,
		ProducerEpoch:        from.epoch,
		FirstSequence:        -1,
		NumRecords:           int32(len(entries)),
	}
	if from != anonymous {
		header.Attributes, header.FirstSequence = transactional, sequence
	}
	batch := header.AppendTo(nil)
	prefix := make([]byte, 2, 2+binary.MaxVarintLen64) // no attributes, and no time after the first
	for i, e := range entries {
		prefix = binary.AppendVarint(prefix[:2], int64(i))
		batch = binary.AppendVarint(batch, int64(len(prefix)+e.to-e.from))
		batch = append(append(batch, prefix...), o.data[e.from:e.to]...)
	}
	binary.BigEndian.PutUint32(batch[lengthAt:], uint32(len(batch)-lengthEnd))
	binary.BigEndian.PutUint32(batch[checksumAt:], crc32.Checksum(batch[checksumTo:], castagnoli))
	return batch
}
