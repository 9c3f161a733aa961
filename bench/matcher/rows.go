package main

import (
	"bytes"
	"slices"

	"wildstream/internal/matchcore/pattern"
)

// A row is one kind of work, and what wildstream is compared with on it.
type row struct {
	name   string
	jobs   []job // their times add up
	rival  rival
	other  []job   // the rival's jobs, if it is wildstream itself
	target float64 // for wildstream's rate over the rival's; zero is none

	compileTarget float64 // for Hyperscan's time to compile over wildstream's
}

// A rival is what wildstream is compared with.
type rival string

const (
	hyperscan    rival = "Hyperscan"
	memchr       rival = "memchr"
	itself       rival = "own rate"
	fingerprints rival = "fingerprint loop"
)

// singleRules is how many patterns stand for "one rule". Each runs alone, and
// they are cut from the text at random, so that none is chosen to suit a side.
const singleRules = 8

func oneRule(text []byte, m, d int) []job {
	random, jobs := newRandom(), make([]job, singleRules)
	for i := range jobs {
		jobs[i] = one(cut(random, text, m, d), text)
	}
	return jobs
}

func one(p pattern.Pattern, text []byte) job { return job{[]pattern.Pattern{p}, text} }

// rows returns all the comparisons.
func (in *input) rows() []row {
	const mebibyte = 1 << 20
	english := oneRule(in.english, 32, 4)
	chosen := slices.DeleteFunc(slices.Clone(in.signatures), func(p pattern.Pattern) bool { return !selective(p) })
	many := in.cutSignatures(10_000, selective)

	// A document of the same words as the prose, in another order.
	words, random := bytes.SplitAfter(bytes.Repeat(in.english, 2), []byte(" ")), newRandom()
	random.Shuffle(len(words), func(i, j int) { words[i], words[j] = words[j], words[i] })
	document := cut(random, bytes.Join(words, nil), mebibyte, 16)

	as := bytes.Repeat([]byte("a"), mebibyte)
	broken := bytes.Repeat(append(bytes.Repeat([]byte("a"), 8191), 'b'), 128)
	return []row{
		{name: "English", jobs: english, rival: hyperscan, target: 1.2},
		{name: "English", jobs: english, rival: memchr},
		{name: "DNA", jobs: oneRule(in.dna, 20, 5), rival: hyperscan, target: 1.5},
		{name: "selective signatures", jobs: []job{{chosen, in.executables}}, rival: hyperscan, target: 1.5},
		{name: "all signatures", jobs: []job{{in.signatures, in.executables}}, rival: hyperscan, target: 3, compileTarget: 20},
		{name: "near misses", jobs: []job{{chosen, nearMisses(chosen, mebibyte)}}, rival: hyperscan},
		{name: "zeros", jobs: []job{{in.signatures, make([]byte, mebibyte/16)}}, rival: hyperscan},
		{name: "periodic", jobs: []job{one(periodic(8000, 64), as)}, rival: hyperscan, target: 100},
		{name: "broken period", jobs: []job{one(periodic(8000, 64), broken)}, rival: hyperscan},
		{name: "1 MiB rule, no match", jobs: []job{one(document, in.english)}, rival: itself, other: english, target: 0.5},
		{name: "1 MiB rule, back to back", jobs: []job{one(document, bytes.Repeat(document.Bytes, 4))}, rival: fingerprints, target: 2},
		{name: "10,000 rules, 1,000", jobs: []job{{many, in.executables}}, rival: itself, other: []job{{many[:1000], in.executables}}, target: 0.5},
	}
}
