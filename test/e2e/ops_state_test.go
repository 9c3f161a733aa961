package e2e

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"wildstream/test/e2e/harness"
)

// A stateRow is a line of state list --json.
type stateRow struct {
	Topic, Owner, Note                  string
	Partition                           int32
	Held                                bool
	Saved, Committed, End, Lag, Streams int64
}

func listState(t *testing.T, s *harness.Scenario) []stateRow {
	t.Helper()
	return parseLines[stateRow](t, invoke(t, s.Settings(), "", "state", "list", "--json").succeeded(t))
}

func parseLines[T any](t *testing.T, text string) (values []T) {
	t.Helper()
	for line := range strings.Lines(text) {
		var v T
		if err := json.Unmarshal([]byte(line), &v); err != nil {
			t.Fatalf("%q: %v", line, err)
		}
		values = append(values, v)
	}
	return values
}

// published returns each match event's rule, key and positions.
func published(t *testing.T, s *harness.Scenario) (matches []string) {
	t.Helper()
	for _, r := range s.Kafka.Read(t, s.Output) {
		m := parseLines[struct {
			Rule, Key  string
			Start, End int64
		}](t, string(r.Value))[0]
		matches = append(matches, fmt.Sprint(m.Rule, " ", m.Key, " ", m.Start, "-", m.End))
	}
	return matches
}

func TestStateCommands(t *testing.T) {
	t.Parallel()
	rules := harness.DefaultRules()
	s := harness.NewScenario(t, harness.Options{Partitions: 2, Settings: harness.Settings{"state.on_loss": "stop"}})
	s.NewProducer(kgo.RecordPartitioner(kgo.ManualPartitioner()))
	state := func(stdin string, args ...string) finished {
		return invoke(t, s.Settings(), stdin, append([]string{"state"}, args...)...)
	}
	state("", "list").said(t, 0, s.Input+` +1 +- +- +- +0 +- +- +not started`)
	state("", "reset").said(t, 0, "no state to drop")

	s.Produce(
		&kgo.Record{Partition: 0, Key: []byte("alice"), Value: []byte("so card=1234-")},
		&kgo.Record{Partition: 0, Key: []byte{0xFF, 0}, Value: rules[2].Bytes[:2000]},
		&kgo.Record{Partition: 0, Value: []byte("no key")},
		&kgo.Record{Partition: 1, Key: []byte("bob"), Value: []byte("card=1")},
	)
	w := s.StartWorker()
	s.CatchUp()
	state("", "list").said(t, 0, fmt.Sprintf(`%s +0 +[^ (]+:%d `, s.Input, w.PID()))
	state("", "reset", "--yes").said(t, 1, "the group is live")
	w.Stop(t)
	s.WaitMembers(0)
	s.Produce(&kgo.Record{Partition: 0, Key: []byte("alice"), Value: []byte("5678 card=0000-0000")})

	before := listState(t, s)
	want := stateRow{Topic: s.Input, Owner: before[0].Owner, Saved: 3, Committed: 3, End: 4, Lag: 1, Streams: 3}
	if len(before) != 2 || before[0] != want || !strings.HasSuffix(want.Owner, fmt.Sprint(":", w.PID())) {
		t.Fatalf("state list: got %+v, want first %+v", before, want)
	}

	state("", "show", "alice").said(t, 0, "0 of "+s.Input+", saved at offset 3", "byte 13,", `short +1 +10 of 14`)
	state("", "show", "--base64", "/wA=", "--json").said(t, 0, `\{"rule":"long","count":1,"longest":2000,"length":3000\}`, `"other_rules":false`)
	state("", "show", "--no-key").said(t, 0, "byte 6,", "No partial matches")
	state("", "show", "bob", "--partition", "0").said(t, 1, "no such stream")
	state("", "show").said(t, 2, "KEY")
	state("", "list", "--partition", "2").said(t, 1, "no partition 2")
	state("", "list", "--topic", "absent").said(t, 1, `"absent" does not exist`)
	state("", "list", "--redis-url", "redis://"+harness.FreeAddr(t)).said(t, 1, "Redis at", s.Input+` +0 +- +- +3 +4 +1 `)
	harness.WriteFile(t, s.RulesPath, harness.RuleFile(rules[:1]))
	state("", "show", "alice").said(t, 0, "the workers ran others", `short +1 +10 of 14`)

	for _, answer := range []string{"", "\n", "no\n"} {
		state(answer, "reset").said(t, 1, s.Input+` +0 +3 +offset 3`, "nothing was dropped")
	}
	if after := listState(t, s); !slices.Equal(after, before) {
		t.Fatalf("a refused reset changed %+v to %+v", before, after)
	}
	state("yes\n", "reset", "--partition", "0").said(t, 0, "Dropped")
	state("", "list").said(t, 0, s.Input+` +0 +- +- +3 +4 +1 +- +reset`)

	// Alice's stream starts anew, though state.on_loss is stop, and Bob's goes on.
	s.Produce(&kgo.Record{Partition: 1, Key: []byte("bob"), Value: []byte("234-5678")})
	s.StartWorker()
	s.CatchUp()
	s.StopWorkers()
	if got := published(t, s); len(got) != 2 || !slices.Contains(got, "short alice 5-19") || !slices.Contains(got, "short bob 0-14") {
		t.Errorf("after the reset the matches are %q", got)
	}

	s.WaitMembers(0)
	state("", "reset", "--yes").said(t, 0, "Dropped")
	if keys := s.Redis.Keys(t); len(keys) > 0 {
		t.Errorf("a full reset left %q", keys)
	}
	state("", "reset").said(t, 0, "no state to drop")
}
