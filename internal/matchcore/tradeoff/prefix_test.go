package tradeoff

import (
	"bytes"
	"math/big"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"
)

// spell returns the column of pattern that starts at start.
func spell(pattern []byte, start, q int) (word []byte) {
	for i := start; i < len(pattern); i += q {
		word = append(word, pattern[i])
	}
	return word
}

// mostColumns returns the most distinct wildcard-free columns of one length.
func mostColumns(pattern []byte, q int) (most int) {
	seen, counts := map[string]bool{}, map[int]int{}
	for start := range min(q, len(pattern)) {
		if word := spell(pattern, start, q); !seen[string(word)] && !bytes.Contains(word, []byte("?")) {
			seen[string(word)] = true
			counts[len(word)]++
			most = max(most, counts[len(word)])
		}
	}
	return most
}

func TestPrefixIsGoodAndTheNextIsBad(t *testing.T) {
	proper := 0
	for seed := range uint64(600) {
		pattern, _ := randomCase(rand.New(rand.NewPCG(seed, 5)))
		wild := wildcards(pattern)
		limit := maxWords(len(wild), deltas[seed%5])
		n, matrices := choosePrefix(pattern, wild, len(wild), limit)
		for _, m := range matrices {
			if most := mostColumns(pattern[:n], m.q); most > limit {
				t.Fatalf("%q has %d columns for q = %d; the limit is %d", pattern[:n], most, m.q, limit)
			}
			checkWords(t, pattern[:n], m)
		}
		if n == len(pattern) {
			continue
		}
		proper++
		for q := 2; mostColumns(pattern[:n+1], q) <= limit; q++ {
			if q > n {
				t.Fatalf("%q stops at %d, though the next prefix is good", pattern, n)
			}
		}
	}
	if proper < 50 {
		t.Errorf("only %d prefixes are proper", proper)
	}
}

// checkWords checks that the column pattern names each column, in the order of
// their last positions.
func checkWords(t *testing.T, pattern []byte, m matrix) {
	t.Helper()
	starts, p := m.words(len(pattern))
	ids := slices.Concat(p[0], p[1])
	for i, id := range ids {
		want := spell(pattern, (len(pattern)-len(ids)+i)%m.q, m.q)
		if wild := bytes.Contains(want, []byte("?")); wild != (id == 0) || !wild && !bytes.Equal(spell(pattern, starts[id-1], m.q), want) {
			t.Fatalf("%q, q = %d: column %q has ID %d", pattern, m.q, want, id)
		}
	}
}

func TestCover(t *testing.T) {
	const n, d = 5000, 100
	random := rand.New(rand.NewPCG(4, 4))
	for name, place := range map[string]func(i int) int{
		"a block":   func(i int) int { return 700 + i },
		"even":      func(i int) int { return i * n / d },
		"scattered": func(i int) int { return i*n/d + random.IntN(n/d) },
		"squares":   func(i int) int { return i * (i + 1) / 2 },
	} {
		wild, covered := make([]int, d), make([]bool, n)
		for i := range wild {
			wild[i] = place(i)
			covered[wild[i]] = true
		}
		primes := cover(n, wild, d)
		for _, q := range primes {
			if !big.NewInt(int64(q)).ProbablyPrime(0) || q < 2*d || q > 8*d {
				t.Errorf("%s: %d is not a prime near %d", name, q, 2*d)
			}
			for i := range covered {
				covered[i] = covered[i] || !slices.ContainsFunc(wild, func(w int) bool { return w%q == i%q })
			}
		}
		if i := slices.Index(covered, false); i >= 0 || len(primes) > bits.Len(n) {
			t.Errorf("%s: primes %v; first position not covered: %d", name, primes, i)
		}
	}
}
