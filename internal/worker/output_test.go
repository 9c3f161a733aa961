package worker

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

func TestSuppressionSurvivesAHandoverAndAReplay(t *testing.T) {
	t.Parallel()
	for _, replay := range []bool{false, true} {
		r := newRig(t)
		r.rules = "rules: [{id: apart, text: 'aa', overlap: false}, {id: cool, text: 'x', cooldown: 1m}]"
		start := time.Now().Add(-time.Hour)
		run := func(value string, at time.Duration) {
			if replay {
				r.redis.FlushAll()
			}
			r.produce(&kgo.Record{Value: []byte(value), Timestamp: start.Add(at)})
			r.run()
		}
		run("xaa", 0)
		run("ax", 59*time.Second)
		run("xaaa", 61*time.Second)
		r.expect("cool@0", "apart@1", "cool@5", "apart@6")
	}
}

// Had the new rule run in the replay, a match that nobody was told of would silence it.
func TestNewRuleStartsWhereTheReplayEnds(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.run("ab")
	restore := r.backUp()
	r.run("cd x ab")
	restore()
	r.rules = "rules: [{id: r, text: 'ab?d'}, {id: new, text: 'x', cooldown: 1h}]"
	r.run("cd x")
	r.expect("r@0", "r@7", "new@12")
}

func TestClockInTheFutureIsReported(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for range 5 {
		r.produce(&kgo.Record{Value: []byte("."), Timestamp: time.Now().AddDate(1, 0, 0)})
	}
	r.runUntil("the warning", func() bool { return r.logged("clock is in the future") })
}

func TestEventsFromAHeader(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.cfg.Input.Event, r.cfg.Input.IgnoreEvents = "header:type", []string{"ping"}
	r.rules = "rules: [{id: r, events: [a, b]}]"
	for _, h := range []kgo.RecordHeader{
		{Key: "type", Value: []byte("b")}, {Key: "type", Value: []byte("a")}, {Key: "type", Value: []byte("ping")},
		{Key: "other", Value: []byte("c")}, {Key: "type", Value: []byte("b")},
	} {
		r.produce(&kgo.Record{Value: []byte("a"), Headers: []kgo.RecordHeader{h}})
	}
	r.run()
	r.expect("r@1")
}

func TestDeadLetterTooLargeForItsTopic(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	check(t, r.kafka.CreateTopic("small", 1, map[string]string{"max.message.bytes": "2000"}))
	r.cfg.Input.Event, r.cfg.Output.DeadLetterTopic = "json:type", "small"
	r.run(strings.Repeat(".", 5000)+"ab", "cd")
	r.expect("r@5000")

	letters := r.kafka.Read("small")
	omitted := func(h kgo.RecordHeader) bool { return h.Key == "wildstream.omitted" }
	if len(letters) != 2 || !slices.ContainsFunc(letters[0].Headers, omitted) || string(letters[1].Value) != "cd" {
		t.Errorf("got the dead letters %+v, want a note of the first record and all of the second", letters)
	}
}
