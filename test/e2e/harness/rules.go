package harness

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"wildstream/test/e2e/verify"
)

// A Rule is a rule as both the worker and the verifier must understand it.
type Rule struct {
	verify.Rule
	Algorithm string // empty for the default
}

// TextRule returns a byte rule in which each ? is a wildcard.
func TextRule(id, text string) Rule {
	r := verify.Rule{ID: id, Bytes: []byte(text)}
	for i, b := range r.Bytes {
		if b == '?' {
			r.Wildcards = append(r.Wildcards, i)
		}
	}
	return Rule{Rule: r}
}

// EventRule returns an event rule in which each "?" is a wildcard.
func EventRule(id string, events ...string) Rule {
	return Rule{Rule: verify.Rule{ID: id, Events: events}}
}

// RandomRule returns a byte rule of random letters. Its length is the seed.
func RandomRule(id string, length, wildcards int) Rule {
	random := rand.New(rand.NewPCG(uint64(length), 0))
	text := appendLetters(nil, length, random)
	for _, i := range random.Perm(length)[:wildcards] {
		text[i] = '?'
	}
	return TextRule(id, string(text))
}

func appendLetters(dst []byte, n int, random *rand.Rand) []byte {
	for range n {
		dst = append(dst, byte('a'+random.IntN(26)))
	}
	return dst
}

// DefaultRules returns a short rule, a periodic one whose matches overlap, and
// one so long that each of its matches spans many records.
func DefaultRules() []Rule {
	return []Rule{
		TextRule("short", "card=????-????"),
		TextRule("periodic", strings.Repeat(strings.Repeat("xy", 99)+"x?", 3)),
		RandomRule("long", 3000, 8),
	}
}

// RuleFile returns the rules as the worker reads them.
func RuleFile(rules []Rule) []byte {
	file := []byte("rules:\n")
	for _, r := range rules {
		file = fmt.Appendf(file, "  - id: %s\n", r.ID)
		if r.Algorithm != "" {
			file = fmt.Appendf(file, "    algorithm: %s\n", r.Algorithm)
		}
		if r.Events != nil {
			steps, _ := json.Marshal(r.Events) // strings always marshal
			file = fmt.Appendf(file, "    events: %s\n", steps)
			continue
		}
		digits := fmt.Appendf(nil, "%X", r.Bytes)
		for _, i := range r.Wildcards {
			copy(digits[2*i:], "??")
		}
		file = fmt.Appendf(file, "    hex: '%s'\n", digits)
	}
	return file
}

// Occurrence returns bytes that a byte rule matches.
func (r Rule) Occurrence(random *rand.Rand) []byte {
	text := bytes.Clone(r.Bytes)
	for _, i := range r.Wildcards {
		text[i] = byte(random.Uint32())
	}
	return text
}

// nearMiss returns bytes that are one wrong byte away from a match.
func (r Rule) nearMiss(random *rand.Rand) []byte {
	text := r.Occurrence(random)
	if i := random.IntN(len(text)); !slices.Contains(r.Wildcards, i) {
		text[i]++
	}
	return text
}
