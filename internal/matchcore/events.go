package matchcore

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"wildstream/internal/matchcore/fingerprint"
	"wildstream/internal/matchcore/pattern"
)

// eventSymbol returns the number that stands for an event's name. It depends on
// the name alone, so no change of rules alters what a snapshot means. Two names
// share a number with probability 2^-61.
func eventSymbol(name []byte, c casing) uint64 {
	if c == folded {
		var short [64]byte
		name = pattern.AppendLower(short[:0], name)
	}
	sum := sha256.Sum256(name)
	return binary.LittleEndian.Uint64(sum[:]) % fingerprint.Modulus
}

// An eventSet is the symbols that one step matches.
type eventSet struct {
	symbols []uint64 // sorted, without repeats
	not     bool
}

func newEventSet(step pattern.Step, c casing) *eventSet {
	s := &eventSet{not: step.Not}
	for _, name := range step.Names {
		s.symbols = append(s.symbols, eventSymbol([]byte(name), c))
	}
	slices.Sort(s.symbols)
	s.symbols = slices.Compact(s.symbols)
	return s
}

func (s *eventSet) Has(symbol uint64) bool {
	_, found := slices.BinarySearch(s.symbols, symbol)
	return found != s.not
}

// An eventFront finds the rules whose first step matches an event. Events come
// one at a time, so a longer front would gain nothing, and would have to store
// them.
type eventFront struct {
	uses     [casings]bool // whether any event rule needs that form of a name
	bySymbol [casings]map[uint64][]*rule
	negated  []negatedStart
}

type negatedStart struct {
	rule  *rule
	first *eventSet
}

func (f *eventFront) add(r *rule, first *eventSet) {
	if first.not {
		f.negated = append(f.negated, negatedStart{r, first})
		return
	}
	if f.bySymbol[r.casing] == nil {
		f.bySymbol[r.casing] = make(map[uint64][]*rule)
	}
	for _, symbol := range first.symbols {
		f.bySymbol[r.casing][symbol] = append(f.bySymbol[r.casing][symbol], r)
	}
}

// FeedEvent moves s on by one event, for the event patterns. It is otherwise
// like [Matcher.Feed].
func (m *Matcher) FeedEvent(s *State, name []byte, yield func(Match) bool) bool {
	p, l := m.program, &s.lanes[eventLane]
	if s.program != p {
		s.bind(p)
	}
	m.hits.Reset()
	var symbols [casings]uint64
	for c := range casings {
		if !p.events.uses[c] {
			continue
		}
		symbols[c] = eventSymbol(name, c)
		for _, r := range p.events.bySymbol[c][symbols[c]] {
			m.hits.Add(r.index, 1, 1, 1)
		}
	}
	for _, start := range p.events.negated {
		if start.first.Has(symbols[start.rule.casing]) {
			m.hits.Add(start.rule.index, 1, 1, 1)
		}
	}
	for _, r := range p.tradeoffs[eventLane] {
		m.findTradeoffEvent(m.progress(l, r), symbols[r.casing])
	}

	for c, use := range m.textsInUse(l) {
		if use.needed {
			m.texts[c].SetEvent(p.hasher, symbols[c], l.position, use.sum)
		}
	}
	m.advance(l, 1)
	return m.report(yield)
}
