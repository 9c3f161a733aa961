package e2e

import (
	"cmp"
	"fmt"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"wildstream/test/e2e/harness"
)

func TestStreamsExpireByRecordTime(t *testing.T) {
	t.Parallel()
	const ttl, visitors = time.Hour, 2000
	s := newTrial(t, harness.Options{
		Partitions:  1,
		InputConfig: []string{"message.timestamp.after.max.ms", "9223372036854775807"},
		Settings:    harness.Settings{"state.ttl": ttl.String()},
	})
	s.Model.Expired = func(previous, next *kgo.Record) bool { return next.Timestamp.Sub(previous.Timestamp) > ttl }

	now := time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)
	var queue []*kgo.Record
	add := func(key, value string, at time.Time) {
		queue = append(queue, &kgo.Record{Key: []byte(key), Value: []byte(value), Timestamp: at})
	}
	pass := func(d time.Duration) { // with a record each minute
		for end := now.Add(d); now.Before(end); now = now.Add(time.Minute) {
			add("steady", "card=1234-5678", now)
		}
		s.Produce(queue...)
		queue = nil
		s.halt()
		s.StartWorker()
	}

	s.StartWorker()
	pass(ttl / 4)
	add("in time", "card=1234", now)
	add("too late", "card=1234", now)
	for i := range visitors {
		add(fmt.Sprint("visitor-", i), "card=1234", now)
	}
	pass(ttl / 4)
	s.Mark("the wild timestamps")
	full := s.redisBytes()

	// A wild timestamp neither expires the other streams nor stops expiry.
	add("wild", ".", now.AddDate(100, 0, 0))
	add("ancient", ".", time.UnixMilli(1))
	pass(ttl / 4)
	add("in time", "-5678", now)
	pass(2 * ttl)
	add("too late", "-5678 card=1234-5678", now) // one match, counted from this record
	pass(ttl / 4)

	s.Wait("the visitors' state to leave Redis", func() error {
		left := s.redisBytes()
		return harness.Expect(left < full/20, "%d of %d bytes are left", left, full)
	})
	s.Finish()

	// A replay expires the same streams.
	committed := s.Committed()
	s.Redis.Restart(t)
	s.provoke(logRebuild, func() { s.StartWorker() })
	add("too late", "card=1234-5678", now)
	add("visitor-0", "-5678 card=1234-5678", now)
	pass(ttl / 4)
	s.Drain()
	s.Verify(endingFrom(committed, s.Model.Expect(s.input())))
}

// redisBytes returns the memory that the keys in Redis take.
func (s *trial) redisBytes() (total int64) {
	s.t.Helper()
	s.Wait("the size of every key", func() (err error) {
		total = 0
		for _, key := range s.Redis.Keys(s.t) {
			n, keyErr := s.Redis.Client.MemoryUsage(s.t.Context(), key, 0).Result()
			total, err = total+n, cmp.Or(err, keyErr) // a key may have just gone
		}
		return err
	})
	return total
}
