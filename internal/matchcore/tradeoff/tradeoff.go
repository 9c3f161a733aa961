// Package tradeoff is the front of the second algorithm of Golan, Kopelowitz
// and Porat (Theorem 2). For a pattern with d wildcards and a delta from 0 to 1,
// it chooses a prefix P* and finds it in Õ(1) amortised time a symbol and
// Õ(d^(1+delta)) words. What follows P* occurs rarely enough that the candidate
// queues check it in Õ(d^(1−delta)) amortised time a symbol.
//
// Written in rows of q symbols, P* has few distinct columns. For each of a few
// primes q:
//
//  1. The text is dealt out in turn to q offset texts.
//  2. Package dictionary finds, in each of them, the columns that have no
//     wildcard. Their IDs form a column text.
//  3. Package column finds, in that text, the IDs in the order that P* has them.
//
// The primes are chosen so that every literal lies in such a column for one of
// them at least. So P* ends where step 3 succeeds for them all.
//
// A stored state has meaning only under the same P*, primes, numbering of
// words and column matchers. None of these depends on the fingerprint base, and
// all of them are part of the stored format.
package tradeoff

import (
	"errors"
	"unsafe"

	"wildstream/internal/matchcore/fingerprint"
	"wildstream/internal/matchcore/tradeoff/column"
	"wildstream/internal/matchcore/tradeoff/dictionary"
)

// maxIdleSize is the most heap bytes that a state with no candidate keeps, so
// that short-lived candidates do not allocate each time.
const maxIdleSize = 1 << 10

// ErrTooLarge reports that a front's state could pass [Options.Limit].
var ErrTooLarge = errors.New("a stream's state could pass the limit")

// Options adjusts [Compile]. The zero value is ready to use.
type Options struct {
	// Limit, if not zero, is the most that [Front.MaxSnapshot] may be. Compile
	// stops building tables as soon as it is passed.
	Limit int
	// Convolve uses the convolution even below its crossover, where it is
	// slower. It lets tests reach it with small patterns.
	Convolve bool
}

// A Front finds P* in streams. It is immutable.
type Front struct {
	length int
	// warmUp is the number of symbols that must arrive before the first match.
	// It is zero if P* begins with a literal, which sees to that by itself.
	warmUp      int
	views       []view
	maxSnapshot int
}

// A Prime describes one of the primes that cover P*.
type Prime struct {
	Value     int
	Convolved bool // its column pattern is matched by convolution, not Shift-And
}

// A view is P* as one prime sees it.
type view struct {
	Prime
	words   *dictionary.Dictionary
	columns column.Matcher
}

// Compile returns the front for a pattern with d wildcards in all. P* is a
// prefix of symbols, which must not be empty and whose wildcards are at the
// rising positions wild. It takes O(m log m) time for m symbols, and keeps no
// reference to them. The only error is [ErrTooLarge].
func Compile[S fingerprint.Symbol](symbols []S, wild []int, d int, delta float64, h *fingerprint.Hasher, opts Options) (*Front, error) {
	length, matrices := choosePrefix(symbols, wild, d, maxWords(d, delta))
	f := &Front{length: length, maxSnapshot: maxHeader}
	if len(wild) > 0 && wild[0] == 0 {
		f.warmUp = length
	}
	for _, m := range matrices {
		starts, pattern := m.words(length)
		v := view{
			Prime: Prime{Value: m.q, Convolved: opts.Convolve || pattern.Len() >= column.Crossover},
			words: dictionary.Compile(dictionary.Words[S]{Text: symbols[:length], Starts: starts, Stride: m.q}, h),
		}
		if v.Convolved {
			v.columns = column.NewConvolution(pattern, h.Base())
		} else {
			v.columns = column.NewShiftAnd(pattern)
		}
		f.views = append(f.views, v)
		f.maxSnapshot += maxOffsetsSnapshot(v.words, m.q) + v.columns.MaxSnapshot()
		if opts.Limit > 0 && f.maxSnapshot > opts.Limit {
			return nil, ErrTooLarge
		}
	}
	return f, nil
}

// Len returns the length of P*, which is at least 1.
func (f *Front) Len() int { return f.length }

// Primes returns the primes that cover P*: none if it has only wildcards.
func (f *Front) Primes() []Prime {
	primes := make([]Prime, len(f.views))
	for i, v := range f.views {
		primes[i] = v.Prime
	}
	return primes
}

// A State is one stream's progress under one [Front]. The zero value is a new
// stream. It takes memory as candidates appear, and frees it as they go.
type State struct {
	seen       int         // symbols, up to the front's warmUp
	views      []viewState // empty, or one for each prime
	busy       bool        // some view has a candidate
	size       int
	operations int64
}

type viewState struct {
	offsets offsets
	columns column.State
}

func (v *viewState) idle() bool { return v.offsets.live == 0 && v.columns.Idle() }

// Idle reports whether s acts as the zero State, and so need not be kept.
func (s *State) Idle() bool { return s.seen == 0 && !s.busy }

// Size returns the bytes that s holds on the heap.
func (s *State) Size() int { return s.size }

// Operations returns the work done on s since it was new or read: candidates
// checked, candidates queued, machine words shifted, products and butterflies.
func (s *State) Operations() int64 { return s.operations }

// Step feeds one symbol, and reports whether P* ends there.
func (f *Front) Step(s *State, symbol uint64) bool {
	s.seen = min(s.seen+1, f.warmUp)
	match := s.seen == f.warmUp
	if len(s.views) == 0 {
		if !f.begins(symbol) {
			s.operations += int64(max(len(f.views), 1))
			return match && len(f.views) == 0
		}
		s.views = make([]viewState, len(f.views))
	}
	for i := range f.views {
		v, state := &f.views[i], &s.views[i]
		found, checks := state.offsets.step(v.words, v.Value, symbol)
		ends, shifts := v.columns.Step(&state.columns, found)
		match = match && ends
		s.operations += int64(checks + shifts)
	}
	s.settle()
	return match
}

// begins reports whether symbol begins a column of some prime.
func (f *Front) begins(symbol uint64) bool {
	for i := range f.views {
		if f.views[i].words.Begins(symbol) {
			return true
		}
	}
	return false
}

// settle brings busy and size up to date, and frees an idle state's memory.
func (s *State) settle() {
	s.busy, s.size = false, len(s.views)*int(unsafe.Sizeof(viewState{}))
	for i := range s.views {
		v := &s.views[i]
		s.busy = s.busy || !v.idle()
		s.size += v.offsets.size() + v.columns.Size()
	}
	if !s.busy && s.size > maxIdleSize {
		s.views, s.size = nil, 0
	}
}
