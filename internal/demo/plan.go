package demo

import (
	"wildstream/internal/matchcore/fingerprint"
	"wildstream/internal/rules"
	"wildstream/internal/stream"
)

// A plan is what one pass over the input, with no Kafka, says will happen.
type plan struct {
	bytes, matches int64

	// A worker is stopped when it has seen the stream of key up to position cut.
	key string
	cut int64

	// The match that the cut divides. If none can be divided, rule is empty and
	// the cut is in the middle of the longest stream.
	rule       string
	start, end int64
}

// newPlan chooses the first of the longest matches, and cuts it where its last
// record begins or, if it lies in one record, in half.
func newPlan(set *rules.Set, input Input) (plan, error) {
	program, err := stream.Compile(set, fingerprint.NewBase(), stream.Options{})
	if err != nil {
		return plan{}, err
	}
	var p plan
	processor, streams := program.NewProcessor(), map[string]*stream.Stream{}
	err = input(func(r record) error {
		if streams[r.key] == nil {
			streams[r.key] = new(stream.Stream)
		}
		s := streams[r.key]
		first, last := s.Bytes(), s.Bytes()+int64(len(r.value))
		p.bytes += int64(len(r.value))
		if p.rule == "" && last/2 >= p.cut {
			p.key, p.cut = r.key, last/2
		}
		_, err := processor.Process(s, &stream.Record{Value: r.value}, func(m *stream.Match) error {
			p.matches++
			if m.End-m.Start > max(p.end-p.start, 1) {
				p.key, p.rule, p.start, p.end = r.key, m.Rule.ID, m.Start, m.End
				if p.cut = first; m.Start >= first {
					p.cut = (m.Start + m.End) / 2
				}
			}
			return nil
		})
		return err
	})
	return p, err
}
