package e2e

import (
	"flag"
	"fmt"
	"sync/atomic"
	"testing"

	"wildstream/test/e2e/faultproxy"
	"wildstream/test/e2e/harness"
)

var faults = flag.Int("faults", 4, "how many faults TestChaos injects")

// TestChaos draws faults at random. Several groups share a cluster and suffer
// side by side, since most of a fault's time is spent waiting.
func TestChaos(t *testing.T) {
	t.Parallel()
	const faultsPerGroup, maxGroups = 20, 4
	groups := min(1+*faults/faultsPerGroup, maxGroups)
	kafka := harness.SharedKafka
	if groups > 1 {
		kafka = func(t testing.TB) *harness.Kafka { return harness.StartKafka(t, harness.KafkaOptions{Brokers: 3}) }
	}
	cluster := kafka(t)

	var drawn, injected, correct atomic.Int64
	t.Cleanup(func() { t.Logf("seed %d: %d faults, %d correct matches", *seed, injected.Load(), correct.Load()) })
	for group := range groups {
		t.Run(fmt.Sprint("group ", group), func(t *testing.T) {
			t.Parallel()
			opts := harness.Options{Kafka: cluster, Seed: uint64(group) << 32}
			if group%2 == 1 {
				opts.Settings = tinyCache
			}
			s := startTrial(t, opts)
			// Only one group touches the brokers, so that a majority is always up.
			touchBrokers := group == 0 && groups > 1
			for n := drawn.Add(1); n <= int64(*faults); n = drawn.Add(1) {
				f := s.drawFault(touchBrokers)
				t.Logf("fault %d: %s", n, f.name)
				f.inject(s)
				injected.Add(1)
				if s.random.IntN(2) == 0 { // otherwise the next fault meets the recovery
					s.CatchUp()
				}
			}
			correct.Add(int64(s.finish().Correct))
		})
	}
}

func (s *trial) drawFault(touchBrokers bool) fault {
	steps := s.commitSteps()
	st := steps[s.random.IntN(len(steps))]
	choices := []fault{
		stopWorker, killWorker, killAt(faultproxy.Before, st), killAt(faultproxy.After, st),
		pauseAt(st), loseReply(st), kafkaRefuses, kafkaHangs,
		redisRestarts, redisFailsOver, redisEvicts, redisFills, redisRefuses, redisHangs,
	}
	if touchBrokers {
		choices = append(choices, killLeader, killCoordinator, moveLeaders, moveLeaders)
	}
	return choices[s.random.IntN(len(choices))]
}
