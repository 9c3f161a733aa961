// Package vector holds the inner loops of the front. On amd64 each has an AVX2
// form, chosen at run time, and everywhere a portable twin that gives the same
// result.
package vector

import (
	"bytes"
	"encoding/binary"
	"math/bits"
)

// Width is the number of places that [Engine.Find] tests at once.
const Width = 128

// An Engine chooses between the two forms. The zero value is the portable one.
type Engine struct{ avx2 bool }

// Best returns the fastest engine that the processor allows.
func Best() Engine { return Engine{avx2: hasAVX2} }

// A Probe tests the bits of one byte, at an offset from a place in the text.
type Probe struct {
	offset      uint32
	value, mask uint32 // in each byte, ready to broadcast
}

// NewProbe returns the probe that passes when text[place+offset]&mask == value.
func NewProbe(offset int, value, mask byte) Probe {
	return Probe{uint32(offset), uint32(value) * 0x01010101, uint32(mask) * 0x01010101}
}

// A Search is the arguments and results of [Engine.Find].
type Search struct {
	// Probes are best with the most selective first. There is at least one.
	Probes []Probe
	// Eager is how many probes run before any result is looked at. It is at
	// least one, and at most all.
	Eager int

	// Passed has a bit for each of the Width places from the one returned.
	Passed [Width / 64]uint64
	// Misses counts the times that the eager probes passed somewhere among
	// Width places and a later probe did not.
	Misses int
}

// Find tests the places of text from from up to to, and stops at the first
// group in which some pass all the probes. It returns that group's first place,
// or to if there is none. The text must hold every byte that is probed.
func (e Engine) Find(s *Search, text []byte, from, to int) int {
	if e.avx2 {
		return findAVX2(s, text, from, to)
	}
	return findPortable(s, text, from, to)
}

// findPortable skips to the next byte that passes the first probe, and tests
// eight places at a time for as long as that keeps finding such bytes nearby.
func findPortable(s *Search, text []byte, from, to int) int {
	first := s.Probes[0]
	for from < to {
		if byte(first.mask) == 0xFF {
			skip := bytes.IndexByte(text[from+int(first.offset):to+int(first.offset)], byte(first.value))
			if skip < 0 {
				break
			}
			if from += skip; skip >= Width/2 && !passes(s.Probes, text[from:]) {
				from++
				continue
			}
		}
		if testGroup(s, text[from:], min(Width, to-from)) {
			return from
		}
		from += Width
	}
	return to
}

func passes(probes []Probe, text []byte) bool {
	for _, p := range probes {
		if text[p.offset]&byte(p.mask) != byte(p.value) {
			return false
		}
	}
	return true
}

// testGroup sets s.Passed for the first n places, and reports whether any did.
func testGroup(s *Search, text []byte, n int) bool {
	const low, high = 0x7F7F7F7F7F7F7F7F, 0x8080808080808080
	s.Passed = [Width / 64]uint64{}
	i, missed := 0, 0
	for ; i+8 <= n; i += 8 {
		var differs uint64
		for k, p := range s.Probes {
			word := binary.LittleEndian.Uint64(text[i+int(p.offset):])
			differs |= word&(uint64(p.mask)*0x100000001) ^ uint64(p.value)*0x100000001
			if k+1 >= s.Eager && (differs&low+low|differs)&high == high {
				if k >= s.Eager {
					missed = 1
				}
				break
			}
		}
		zeros := ^(differs&low + low | differs) & high
		s.Passed[i/64] |= (zeros >> 7 * 0x0102040810204080 >> 56) << (i % 64)
	}
	for ; i < n; i++ {
		if passes(s.Probes, text[i:]) {
			s.Passed[i/64] |= 1 << (i % 64)
		}
	}
	s.Misses += missed
	return s.Passed[0]|s.Passed[1] != 0
}

// CommonPrefix returns how many bytes a and b share at their start. b must be
// at least as long as a.
func CommonPrefix(a, b []byte) int {
	const chunk = 256 // enough to repay a call of the runtime's vector compare
	i := 0
	for ; i+8 <= len(a); i += 8 {
		if x := binary.LittleEndian.Uint64(a[i:]) ^ binary.LittleEndian.Uint64(b[i:]); x != 0 {
			return i + bits.TrailingZeros64(x)/8
		}
		for i%chunk == 64 && i+chunk+8 <= len(a) && bytes.Equal(a[i:i+chunk+8], b[i:i+chunk+8]) {
			i += chunk
		}
	}
	for i < len(a) && a[i] == b[i] {
		i++
	}
	return i
}
