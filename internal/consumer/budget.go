package consumer

import (
	"context"
	"math/bits"
	"sync"

	"golang.org/x/sync/semaphore"
)

// A Budget bounds the memory that holds fetched data, however many partitions
// share it. When it is spent, responses wait in their sockets.
type Budget struct {
	size  int
	free  *semaphore.Weighted
	pools [bits.UintSize]sync.Pool // of *buffer, by the logarithm of the capacity
}

// NewBudget returns a budget of size bytes. A response that is larger than that
// is read when it is the only one.
func NewBudget(size int) *Budget {
	return &Budget{size: size, free: semaphore.NewWeighted(int64(size))}
}

// Size returns the bytes of the budget.
func (b *Budget) Size() int { return b.size }

type buffer struct{ data []byte }

// take waits until it can return a buffer of at least size bytes.
func (b *Budget) take(ctx context.Context, size int) (*buffer, error) {
	class := bits.Len(uint(max(size, 1) - 1))
	if err := b.free.Acquire(ctx, int64(min(1<<class, b.size))); err != nil {
		return nil, err
	}
	if buf, ok := b.pools[class].Get().(*buffer); ok {
		return buf, nil
	}
	return &buffer{make([]byte, 1<<class)}, nil
}

// give takes back buf, which may be nil.
func (b *Budget) give(buf *buffer) {
	if buf == nil {
		return
	}
	size := len(buf.data)
	b.pools[bits.Len(uint(size-1))].Put(buf)
	b.free.Release(int64(min(size, b.size)))
}
