package stream

import (
	"cmp"
	"encoding/binary"
	"slices"
)

// A report is the last match that a rule reported on a stream.
type report struct {
	rule      uint64 // its hash
	end, time int64
}

// maxReportSize is the most that a report takes in a snapshot.
const maxReportSize = 8 + 2*binary.MaxVarintLen64

func (r *Rule) suppresses() bool { return r.NoOverlap || r.Cooldown > 0 }

// admit reports whether m passes its rule's overlap and cooldown, and if so
// remembers it.
//
// A cooldown reaches as far back in time as forward. A late record is thus
// silent like any other, but one match dated next century cannot silence its
// rule until then.
func (s *memory) admit(m *Match) bool {
	next := report{rule: m.Rule.Hash, end: m.End, time: m.Record.Time}
	i, found := slices.BinarySearchFunc(s.reports, next.rule, func(r report, rule uint64) int { return cmp.Compare(r.rule, rule) })
	if !found {
		s.reports = slices.Insert(s.reports, i, next)
		return true
	}
	last := &s.reports[i]
	apart := elapsed(min(last.time, next.time), max(last.time, next.time))
	if m.Rule.NoOverlap && m.Start < last.end || apart < m.Rule.Cooldown.Milliseconds() {
		return false
	}
	*last = next
	return true
}

// spent reports whether r can suppress no later match, and so need not be
// stored.
func (p *Program) spent(r report, s *Stream) bool {
	rule := p.suppressing[r.rule]
	if rule == nil || rule.Cooldown > 0 {
		return false
	}
	position := s.Bytes()
	if rule.Pattern.IsEvents() {
		position = s.Events()
	}
	return position+1-int64(rule.Pattern.Len()) >= r.end
}

// memoryOf returns the memory of s, which it makes if need be.
func (p *Program) memoryOf(s *Stream) *memory {
	if s.memory == nil {
		s.memory = &memory{digest: p.digest}
	}
	return s.memory
}

// adopt drops what s holds for rules that p lacks.
func (p *Program) adopt(s *memory) {
	s.reports = slices.DeleteFunc(s.reports, func(r report) bool { return p.suppressing[r.rule] == nil })
	s.times.resize(p.timed)
	s.digest = p.digest
}
