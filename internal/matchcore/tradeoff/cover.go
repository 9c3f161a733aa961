package tradeoff

import (
	"iter"
	"math/bits"
)

// cover returns primes such that each of a pattern's n positions that is not a
// wildcard lies, for one of them at least, in a column without wildcards.
//
// It takes a prime only if that halves what is left to cover, so it takes at
// most log₂n + 1. A position shares a column with a wildcard for fewer than
// log n primes, so those that it takes are O(d log² n).
func cover(n int, wild []int, d int) []int {
	left := make([]uint64, (n+63)/64) // a bit for each position not yet covered
	for i := range left {
		left[i] = ^uint64(0) >> max(0, 64*(i+1)-n)
	}
	for _, w := range wild {
		left[w/64] &^= 1 << (w % 64)
	}
	count := n - len(wild)
	if count == 0 {
		return nil
	}
	var primes []int
	next := make([]uint64, len(left))
	for q := range scatteredPrimes(2 * max(d, 1)) {
		if rest := uncovered(next, left, wild, q); rest <= count/2 {
			primes, left, next, count = append(primes, q), next, left, rest
		}
		if count == 0 {
			break
		}
	}
	return primes
}

// uncovered sets dst to the positions of src that share a column of q with a
// wildcard, and counts them.
func uncovered(dst, src []uint64, wild []int, q int) int {
	tile := make([]uint64, min(q, len(src))) // these columns repeat every q words
	for _, w := range wild {
		for i := w % q; i < 64*len(tile); i += q {
			tile[i/64] |= 1 << (i % 64)
		}
	}
	count := 0
	for from := 0; from < len(src); from += q {
		for i, word := range src[from:min(from+q, len(src))] {
			dst[from+i] = word & tile[i]
			count += bits.OnesCount64(word & tile[i])
		}
	}
	return count
}

// scatteredPrimes yields every prime from low upward, an octave at a time, and
// within an octave in bit-reversed order. Primes that are close together would
// put a block of wildcards over nearly the same positions.
func scatteredPrimes(low int) iter.Seq[int] {
	return func(yield func(int) bool) {
		for ; ; low *= 2 {
			var primes []int
			for q := low; q < 2*low; q++ {
				if isPrime(q) {
					primes = append(primes, q)
				}
			}
			width := bits.Len(uint(len(primes) - 1))
			for i := range uint32(1) << width {
				if j := int(bits.Reverse32(i) >> (32 - width)); j < len(primes) && !yield(primes[j]) {
					return
				}
			}
		}
	}
}

func isPrime(n int) bool {
	for f := 2; f*f <= n; f++ {
		if n%f == 0 {
			return false
		}
	}
	return n > 1
}
