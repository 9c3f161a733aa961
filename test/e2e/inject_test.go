package e2e

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"

	"wildstream/test/e2e/faultproxy"
	"wildstream/test/e2e/harness"
)

// A fault is something that must not change the output. inject needs the load
// to be running. It returns once the fault has been seen to happen and is over,
// with as many workers running as before; they may not have recovered yet.
type fault struct {
	name   string
	inject func(*trial)
}

// A step is one request of a commit.
type step struct {
	name  string
	redis bool
	match func(faultproxy.Request) bool
}

func kafkaStep(name string) step { return step{name: name, match: faultproxy.Named(name)} }

// saveStep is the script that writes a checkpoint, known by its holding the key
// of a stream and changing something.
var saveStep = step{name: "the save to Redis", redis: true, match: func(r faultproxy.Request) bool {
	return (r.Name == "EVALSHA" || r.Name == "EVAL") && bytes.Contains(r.Raw, []byte("flow-"))
}}

// commitSteps returns the requests of a commit, in order.
func (s *trial) commitSteps() []step {
	if s.atLeastOnce {
		return []step{kafkaStep("Produce"), kafkaStep("OffsetCommit"), saveStep}
	}
	return []step{
		kafkaStep("AddPartitionsToTxn"), kafkaStep("Produce"), kafkaStep("AddOffsetsToTxn"),
		kafkaStep("TxnOffsetCommit"), kafkaStep("EndTxn"), saveStep,
	}
}

// arm sets a trap for the step on the worker's proxy.
func (st step) arm(w *harness.Worker, trap faultproxy.Trap) <-chan struct{} {
	trap.Match = st.match
	if st.redis {
		return w.Redis.Arm(trap)
	}
	return w.Kafka.Arm(trap)
}

// victim picks a worker, and waits until it is fetching, so that it has
// partitions to lose.
func (s *trial) victim() *harness.Worker {
	s.t.Helper()
	workers := s.Workers()
	w := workers[s.random.IntN(len(workers))]
	before := w.Kafka.Count("Fetch")
	s.Wait("the victim to fetch", func() error {
		return harness.Expect(w.Kafka.Count("Fetch") > before, "it has not")
	})
	return w
}

// waitSaves waits until every worker has written a checkpoint from now on.
func (s *trial) waitSaves() {
	s.t.Helper()
	var saves []<-chan struct{}
	for _, w := range s.Workers() {
		saves = append(saves, saveStep.arm(w, faultproxy.Trap{At: faultproxy.After, Pass: true}))
	}
	for _, saved := range saves {
		s.Await("a checkpoint", saved)
	}
}

var stopWorker = fault{"SIGTERM", func(s *trial) {
	s.victim().Stop(s.t)
	s.StartWorker()
}}

var killWorker = fault{"SIGKILL at random", func(s *trial) {
	w := s.victim()
	time.Sleep(time.Duration(s.random.Int64N(int64(500 * time.Millisecond))))
	w.Kill()
	s.StartWorker()
}}

func killAt(point faultproxy.Point, st step) fault {
	return fault{fmt.Sprint("SIGKILL ", point, " ", st.name), func(s *trial) {
		w := s.victim()
		s.Await(st.name, st.arm(w, faultproxy.Trap{At: point, Do: w.Kill}))
		s.StartWorker()
	}}
}

func loseReply(st step) fault {
	return fault{"no reply to " + st.name, func(s *trial) {
		s.Await(st.name, st.arm(s.victim(), faultproxy.Trap{At: faultproxy.After}))
	}}
}

// freeze stops a worker with SIGSTOP while the step's request is on its way,
// and waits until the group has gone on without it. deliver lets the request
// reach the server at last.
func (s *trial) freeze(st step) (w *harness.Worker, deliver func()) {
	s.t.Helper()
	w = s.victim()
	frozen, released := make(chan struct{}), make(chan struct{})
	release := sync.OnceFunc(func() { close(released) })
	s.t.Cleanup(release)
	st.arm(w, faultproxy.Trap{At: faultproxy.Before, Pass: true, Do: func() {
		w.Signal(syscall.SIGSTOP)
		close(frozen)
		<-released
	}})
	s.Await(st.name, frozen)
	s.WaitMembers(len(s.Workers()) - 1)
	s.CatchUp()
	return w, func() {
		answered := st.arm(w, faultproxy.Trap{At: faultproxy.After, Pass: true})
		release()
		s.Await("the answer to the late "+st.name, answered)
	}
}

func pauseAt(st step) fault {
	return fault{"SIGSTOP at " + st.name, func(s *trial) {
		w, deliver := s.freeze(st)
		w.Signal(syscall.SIGCONT)
		deliver()
	}}
}

// outage is how long a server stays out of reach: past the group's timeout.
const outage = harness.SessionTimeout + time.Second

// cutOff applies cut to the proxies for the length of an outage.
func (s *trial) cutOff(cut func(*faultproxy.Proxy), proxies ...*faultproxy.Proxy) {
	s.t.Helper()
	thwarted := func() (n int) {
		for _, p := range proxies {
			n += p.Thwarted()
		}
		return n
	}
	before := thwarted()
	for _, p := range proxies {
		cut(p)
		defer p.Heal()
	}
	time.Sleep(outage)
	s.Wait("a worker to meet the outage", func() error { return harness.Expect(thwarted() > before, "none has") })
}

func (s *trial) redisProxies() []*faultproxy.Proxy {
	var proxies []*faultproxy.Proxy
	for _, w := range s.Workers() {
		proxies = append(proxies, w.Redis)
	}
	return proxies
}

var (
	redisRefuses = fault{"Redis refuses connections", func(s *trial) { s.cutOff((*faultproxy.Proxy).Refuse, s.redisProxies()...) }}
	redisHangs   = fault{"Redis hangs", func(s *trial) { s.cutOff((*faultproxy.Proxy).Hang, s.redisProxies()...) }}
	kafkaRefuses = fault{"Kafka refuses one worker", func(s *trial) { s.cutOff((*faultproxy.Proxy).Refuse, s.victim().Kafka) }}
	kafkaHangs   = fault{"Kafka hangs for one worker", func(s *trial) { s.cutOff((*faultproxy.Proxy).Hang, s.victim().Kafka) }}
)

// provoke runs do, and waits for a line more that matches pattern in the logs.
func (s *trial) provoke(pattern string, do func()) {
	s.t.Helper()
	before := len(s.Logged(pattern))
	do()
	s.WaitLog(before+1, pattern)
}

var redisRestarts = fault{"Redis restarts empty", func(s *trial) {
	s.waitSaves()
	s.provoke(logRebuild, func() { s.Redis.Restart(s.t) })
}}

var redisFailsOver = fault{"a stale replica is promoted", func(s *trial) {
	s.waitSaves()
	primary, replica := s.Redis, harness.StartRedis(s.t)
	replica.Follow(s.t, primary)
	replica.Promote(s.t)
	s.CatchUp()
	s.waitSaves() // which the replica misses
	s.provoke(logReplay+"|"+logRebuild, func() {
		for _, p := range s.redisProxies() {
			p.Redirect(replica.Addr)
		}
		s.Redis = replica
		primary.Kill()
	})
}}

var redisFills = fault{"Redis is out of memory", func(s *trial) {
	s.provoke("OOM", func() { s.Redis.Do(s.t, "CONFIG", "SET", "maxmemory", "1") })
	s.Redis.Do(s.t, "CONFIG", "SET", "maxmemory", "0")
}}

var redisEvicts = fault{"Redis evicts a key", func(s *trial) {
	s.waitSaves()
	all := s.Redis.Keys(s.t)
	slices.Sort(all)
	s.evict(all[s.random.IntN(len(all))])
}}

func (s *trial) evict(key string) {
	s.t.Helper()
	s.Wait("Redis to have "+key, func() error {
		return harness.Expect(s.Redis.Do(s.t, "UNLINK", key) == int64(1), "it has not")
	})
}

// layout returns the leader and replicas of each partition of the input and the output.
func (s *trial) layout() []kadm.PartitionDetail {
	s.t.Helper()
	var all []kadm.PartitionDetail
	s.Wait("the topics' leaders", func() error {
		m, err := s.Kafka.Admin.Metadata(s.t.Context(), s.Input, s.Output)
		all = slices.Concat(m.Topics[s.Input].Partitions.Sorted(), m.Topics[s.Output].Partitions.Sorted())
		return cmp.Or(err, m.Topics.Error())
	})
	return all
}

// waitLayout waits until ok holds for each partition of the input and the output.
func (s *trial) waitLayout(what string, ok func(kadm.PartitionDetail) bool) {
	s.t.Helper()
	s.Wait(what, func() error {
		for _, p := range s.layout() {
			if !ok(p) {
				return fmt.Errorf("%s/%d has leader %d and in-sync replicas %v", p.Topic, p.Partition, p.Leader, p.ISR)
			}
		}
		return nil
	})
}

// killBroker kills a broker, lets the workers catch up without it, and starts it again.
func (s *trial) killBroker(node int32) {
	s.t.Helper()
	s.Kafka.Broker(int(node)).Kill()
	s.waitLayout("the cluster to miss the broker", func(p kadm.PartitionDetail) bool { return !slices.Contains(p.ISR, node) })
	s.CatchUp()
	s.Kafka.Restart(s.t, int(node))
	s.waitLayout("the broker to catch up", func(p kadm.PartitionDetail) bool { return len(p.ISR) == len(p.Replicas) })
}

var killLeader = fault{"a partition's leader is killed", func(s *trial) {
	all := s.layout()
	s.killBroker(all[s.random.IntN(len(all))].Leader)
}}

var killCoordinator = fault{"the group's coordinator is killed", func(s *trial) {
	var coordinator kadm.FindCoordinatorResponse
	s.Wait("the group's coordinator", func() error {
		coordinator = s.Kafka.Admin.FindGroupCoordinators(s.t.Context(), s.Group)[s.Group]
		return coordinator.Err
	})
	s.killBroker(coordinator.NodeID)
}}

var moveLeaders = fault{"every leader moves", func(s *trial) {
	var order kadm.AlterPartitionAssignmentsReq
	var moved kadm.TopicsSet
	for _, p := range s.layout() {
		next := (slices.Index(p.Replicas, p.Leader) + 1) % len(p.Replicas)
		order.Assign(p.Topic, p.Partition, slices.Concat(p.Replicas[next:], p.Replicas[:next]))
		moved.Add(p.Topic, p.Partition)
	}
	s.Wait("the replicas to be reordered", func() error {
		replies, err := s.Kafka.Admin.AlterPartitionAssignments(s.t.Context(), order)
		return cmp.Or(err, replies.Error())
	})
	s.Wait("the election", func() error {
		results, err := s.Kafka.Admin.ElectLeaders(s.t.Context(), kadm.ElectPreferredReplica, moved)
		for topic := range maps.Values(results) {
			for _, r := range topic {
				if !errors.Is(r.Err, kerr.ElectionNotNeeded) {
					err = cmp.Or(err, r.Err)
				}
			}
		}
		return err
	})
	s.waitLayout("the leaders to move", func(p kadm.PartitionDetail) bool { return p.Leader == order[p.Topic][p.Partition][0] })
}}
