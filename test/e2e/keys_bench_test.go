package e2e

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"wildstream/test/e2e/faultproxy"
	"wildstream/test/e2e/harness"
)

// BenchmarkMillionKeys shows that neither a worker's memory nor the time that
// it takes to take over depends on the number of live keys.
func BenchmarkMillionKeys(b *testing.B) {
	for _, cacheMiB := range []int64{16, 256} {
		b.Run(fmt.Sprintf("cache=%dMiB", cacheMiB), func(b *testing.B) {
			few, _ := fillKeys(b, 1_000, cacheMiB)
			many, peak := fillKeys(b, 1_000_000, cacheMiB)

			// The two take turns, so that both meet the same machine.
			const rounds = 15
			var fewTimes, manyTimes []time.Duration
			for range rounds {
				fewTimes = append(fewTimes, takeOver(b, few))
				manyTimes = append(manyTimes, takeOver(b, many))
			}
			slices.Sort(fewTimes)
			slices.Sort(manyTimes)
			fewTime, manyTime := fewTimes[rounds/2], manyTimes[rounds/2]
			many.Verify(many.Model.Expect(many.Kafka.Read(b, many.Input)))

			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(peak>>20), "peak-MiB")
			b.ReportMetric(fewTime.Seconds()*1e3, "ms/takeover-1k")
			b.ReportMetric(manyTime.Seconds()*1e3, "ms/takeover-1M")
			if limit := 2*cacheMiB + 100; peak>>20 > limit {
				b.Errorf("the worker used %d MiB, want at most %d", peak>>20, limit)
			}
			if manyTime > 2*fewTime {
				b.Errorf("a takeover took %v, and %v with few keys; want at most twice", manyTime, fewTime)
			}
		})
	}
}

// fillKeys has one worker leave n streams in the middle of a match, after two
// records each. It returns that worker's peak memory.
func fillKeys(b *testing.B, n int, cacheMiB int64) (*harness.Scenario, int64) {
	b.Helper()
	s := harness.NewScenario(b, harness.Options{Settings: harness.Settings{
		"state.cache": fmt.Sprint(cacheMiB, "MiB"), "kafka.session_timeout": "30s", "checkpoint.interval": "1s",
	}})
	for _, value := range []string{"card=", "1234"} {
		records := make([]*kgo.Record, n)
		for i := range records {
			records[i] = record(fmt.Sprint("flow-", i), value)
		}
		s.Produce(records...)
	}
	w := s.StartWorker()
	s.CatchUp()
	peak := w.PeakMemory(b)
	w.Stop(b)
	return s, peak
}

// takeOver returns the time from a new worker's receiving its partitions to its
// sending a match that began before it started.
func takeOver(b *testing.B, s *harness.Scenario) time.Duration {
	b.Helper()
	s.Produce(record("flow-0", "-5678 card=1234"))
	var assigned, processed time.Time
	w := s.NewWorker()
	w.Kafka.Arm(faultproxy.Trap{
		Match: faultproxy.Named("SyncGroup"), At: faultproxy.After, Pass: true, Do: func() { assigned = time.Now() },
	})
	sent := kafkaStep("Produce").arm(w, faultproxy.Trap{At: faultproxy.Before, Pass: true, Do: func() { processed = time.Now() }})
	s.Launch(w)
	s.Await("the first match", sent)
	s.CatchUp()
	w.Stop(b)
	return processed.Sub(assigned)
}
