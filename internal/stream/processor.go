package stream

import "wildstream/internal/matchcore"

// A Processor runs a [Program] for one goroutine.
type Processor struct {
	program *Program
	matcher *matchcore.Matcher
	yield   func(matchcore.Match) bool // p.found, bound once

	// The call in progress.
	stream *Stream
	first  int64 // position of the record's first byte
	match  Match
	emit   func(*Match) error
	err    error
}

// NewProcessor returns a processor, which serves any number of streams.
func (p *Program) NewProcessor() *Processor {
	processor := &Processor{program: p, matcher: p.core.NewMatcher()}
	processor.yield = processor.found
	return processor
}

// Process advances s by one record. It calls emit for each match that the
// record completes, in order of [Match.Place] and then of rule id; the match is
// valid only during the call. If emit fails, Process returns that error, and s
// must be thrown away.
func (p *Processor) Process(s *Stream, r *Record, emit func(*Match) error) (Outcome, error) {
	if r.Value == nil {
		*s = Stream{}
		return Ended, nil
	}
	if s.memory != nil && s.memory.digest != p.program.digest {
		p.program.adopt(s.memory)
	}
	p.stream, p.first, p.match.Record, p.emit, p.err = s, s.Bytes(), r, emit, nil

	name, outcome := p.program.source.event(r)
	if p.matcher.Feed(&s.core, r.Value, p.yield) && outcome == Event {
		if p.program.timed > 0 {
			p.program.memoryOf(s).times.push(r.Time, p.program.timed)
		}
		p.matcher.FeedEvent(&s.core, name, p.yield)
	}
	return outcome, p.err
}

// found reports an occurrence of a pattern, if its rule's options allow.
func (p *Processor) found(c matchcore.Match) bool {
	m, s := &p.match, p.stream
	m.Rule, m.Start, m.End = &p.program.rules[c.Pattern], c.Start, c.End
	if m.Rule.Within > 0 && !p.program.memoryOf(s).times.within(m.Rule.Pattern.Len(), m.Rule.Within) {
		return true
	}
	if m.Rule.suppresses() && !p.program.memoryOf(s).admit(m) {
		return true
	}
	if m.Place = int(c.End - p.first); m.Rule.Pattern.IsEvents() {
		m.Place = len(m.Record.Value) + 1
	}
	p.err = p.emit(m)
	return p.err == nil
}
