package cli

import (
	"bufio"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"wildstream/test/e2e/harness"
)

// nearlyPeriodic returns text in which long patterns begin all the time.
func nearlyPeriodic(random *rand.Rand, size int) string {
	text := []byte(strings.Repeat("ab", size/2))
	for range size / 700 {
		text[random.IntN(len(text))] = 'c'
	}
	return string(text)
}

// patternFrom returns a stretch of text, with some bytes made wildcards.
func patternFrom(random *rand.Rand, text string, length, wildcards int) string {
	pattern := []byte(text[random.IntN(len(text)-length):][:length])
	for range wildcards {
		pattern[random.IntN(length)] = '?'
	}
	return string(pattern)
}

func TestEachFileIsAStream(t *testing.T) {
	u := newUser(t)
	u.write("r.yaml", "rules:\n"+textRule("r", "a?a"))
	u.write("one", "ababab")
	u.write("dir/two \"2\"", "a")
	u.stdin = "xaxa"
	scan := func(status int, args ...string) result {
		return u.run(status, append([]string{"scan", "--rules", "r.yaml"}, args...)...)
	}
	inOne := []match{{"r", "./one", 0, 3}, {"r", "./one", 2, 5}}
	sameMatches(t, scan(0).matches(), []match{{"r", "-", 1, 4}})
	sameMatches(t, scan(0, "./one", "dir/two \"2\"", "-").matches(), append(inOne, match{"r", "-", 1, 4}))
	sameMatches(t, scan(0, "--key", `"k"`, "dir/two \"2\"", "-").matches(), []match{{"r", `"k"`, 0, 3}, {"r", `"k"`, 2, 5}})
	sameMatches(t, scan(1, "absent", "dir", "./one").says("absent: no such file", "dir: is a directory").matches(), inOne)
	if got := scan(0, "--count", "one", "-").stdout + scan(0, "--count", "r.yaml").stdout; got != "3\n1\n" {
		t.Errorf("the counts are %q", got)
	}
	if got := scan(0, "--key", "\xFF").stdout; !strings.Contains(got, `"rule":"r","key_base64":"/w==","start"`) {
		t.Errorf("a key that is not UTF-8 gives %s", got)
	}
}

func TestAMatchInAPipeIsPrintedAtOnce(t *testing.T) {
	u := newUser(t)
	u.write("r.yaml", "rules:\n"+textRule("r", "a?c"))
	cmd := u.command(harness.Binary(t), "scan", "--rules", "r.yaml")
	cmd.Stdin = nil
	in, err := cmd.StdinPipe()
	must(t, err)
	out, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	_, err = io.WriteString(in, "abc")
	must(t, err)
	line, err := bufio.NewReader(out).ReadString('\n') // while the pipe is still open
	must(t, err)
	sameMatches(t, result{T: t, stdout: line}.matches(), []match{{"r", "-", 0, 3}})
	must(t, in.Close())
	must(t, cmd.Wait())
}

// The input comes in many runs, while rules of both algorithms come and go.
func TestStateCarriesStreamsFromRunToRun(t *testing.T) {
	u, random := newUser(t), rand.New(rand.NewPCG(1, 2))
	const runs, size = 12, 700
	text := nearlyPeriodic(random, runs*size)
	type rule struct {
		pattern, fields string
		from, to        int // the runs in which it is in force
	}
	rules := map[string]rule{}
	for name, fields := range map[string]string{"main": "", "tradeoff": "algorithm: tradeoff", "delta": "algorithm: tradeoff, delta: 1"} {
		rules[name+"-kept"] = rule{patternFrom(random, text, 40, 6), fields, 0, runs}
		rules[name+"-long"] = rule{patternFrom(random, text, 3*size, 30), fields, 0, runs}
		rules[name+"-removed"] = rule{patternFrom(random, text[:5*size], size, 9), fields, 0, 5}
		rules[name+"-added"] = rule{patternFrom(random, text[7*size:], size, 9), fields, 7, runs}
	}

	var got, want []match
	for i := range runs {
		file := []string{"rules:\n"}
		for _, id := range slices.Sorted(maps.Keys(rules)) {
			if r := rules[id]; r.from <= i && i < r.to {
				file = append(file, textRule(id, r.pattern, r.fields))
			}
		}
		u.write("r.yaml", strings.Join(file, ""))
		u.stdin = text[i*size:][:size]
		got = append(got, u.run(0, "scan", "--rules", "r.yaml", "--state", "state", "--chunk-size", fmt.Sprint(1+i*i)).matches()...)
	}
	optional := map[match]bool{} // begun before their rule was added
	for id, r := range rules {
		for _, m := range naive(id, r.pattern, "-", text[:r.to*size]) {
			if optional[m] = m.Start < r.from*size; !optional[m] {
				want = append(want, m)
			}
		}
	}
	sameMatches(t, slices.DeleteFunc(got, func(m match) bool { return optional[m] }), want)
}

func TestDamagedStateIsAFailure(t *testing.T) {
	u := newUser(t)
	u.write("r.yaml", "rules:\n"+textRule("r", "a?c"))
	u.stdin = "cab"
	u.run(0, "scan", "--rules", "r.yaml", "--state", "state")
	state := readFile(t, u.dir, "state")
	for _, damaged := range []string{state[:len(state)-1], strings.Replace(state, "ab", "ax", 1), "rules: []"} {
		u.write("state", damaged)
		r := u.run(1, "scan", "--rules", "r.yaml", "--state", "state").says("state file state", "remove it")
		if r.stdout != "" || readFile(t, u.dir, "state") != damaged {
			t.Errorf("scan printed %q, or replaced the file", r.stdout)
		}
	}
	u.run(1, "scan", "--rules", "r.yaml", "--state", "absent/state").says("state file absent/state")
}

func TestJSONLines(t *testing.T) {
	u := newUser(t)
	u.write("r.yaml", `rules:
  - {id: steps, events: [5, "?", {not: [out]}], within: 10s, cooldown: 1m}
  - {id: bytes, text: '"leak"'}`)
	lines := []string{
		`{"user":{"id":"a"},"e":5,"t":"2026-01-01T01:00:00+01:00"}`,
		`{"user":{"id":7},"e":"5","t":1767225600}`,
		`{"user":{"id":"a"},"e":"x","t":1767225601000,"pad":"` + strings.Repeat("x", 3<<20) + `"}`,
		`{"user":{"id":"a"},"t":1767225602}`,
		`{"user":{"id":"a"},"e":"cut`,
		`{"user":{"id":7},"e":"leak","t":1767225601}`,
		`{"user":{"id":"a"},"e":"5","t":1767225610}`, // 10 s after the first
		`{"user":{"id":7},"e":"in","t":1767225611}`,  // too late
		`{"user":{"id":"a"},"e":"x","t":1767225611}`,
		`{"user":{"id":"a"},"e":"x","t":1767225612}`, // in the cooldown
	}
	leak := len(lines[1]) + strings.Index(lines[5], `"leak"`)
	want := []match{{"steps", "a", 0, 3}, {"bytes", "7", leak, leak + len(`"leak"`)}}
	scan := strings.Fields("scan --rules r.yaml --jsonl --key-field user.id --event-field e --time-field t")

	u.stdin = strings.Join(lines, "\n")
	r := u.run(0, scan...).says("-:5: not valid JSON", "1 of 10 lines lack the --event-field")
	sameMatches(t, r.matches(), want)
	if !strings.Contains(r.stdout, `"timestamp":"2026-01-01T00:00:10.000Z"`) {
		t.Errorf("no event has its line's time:\n%s", r.stdout)
	}

	var inRuns string
	for pair := range slices.Chunk(lines, 2) {
		u.stdin = strings.Join(pair, "\n")
		inRuns += u.run(0, append(scan, "--state", "state")...).stdout
	}
	if inRuns != r.stdout {
		t.Errorf("in several runs, got\n%swant\n%s", inRuns, r.stdout)
	}
}
