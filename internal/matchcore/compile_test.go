package matchcore

import (
	"errors"
	"runtime"
	"strings"
	"testing"

	"wildstream/internal/matchcore/pattern"
)

func TestCompileNamesEachBadPattern(t *testing.T) {
	huge := periodicCase(1<<21, pattern.MaxWildcards)
	huge.Algorithm, huge.Delta = pattern.Tradeoff, 1
	wild := pattern.Pattern{Bytes: make([]byte, 70_000), Classes: []pattern.Class{{Len: 70_000, Set: pattern.AnyByte()}}}
	_, err := Compile([]pattern.Pattern{
		parse("fine"),
		{},
		wild,
		{Bytes: []byte("a"), Classes: []pattern.Class{{At: 1, Len: 1}}},
		{Bytes: []byte("a"), Algorithm: pattern.Tradeoff, Delta: 2},
		huge,
	}, Options{Base: testBase})
	if first, ok := errors.AsType[*PatternError](err); !ok || first.Index != 1 {
		t.Fatalf("got %v, want a PatternError for index 1 first", err)
	}
	for _, want := range []string{
		"1: the pattern is empty", "2: the pattern has 70000 wildcards", "3: the class at position 1",
		"4: delta is 2", "5: one stream's state could pass the limit of 64 MiB",
	} {
		if !strings.Contains(err.Error(), want) {
			t.Errorf("the error lacks %q:\n%v", want, err)
		}
	}
}

func TestCompileAtTheLimits(t *testing.T) {
	p := pattern.Pattern{Bytes: make([]byte, pattern.MaxLength)}
	for i := range pattern.MaxWildcards {
		p.Classes = append(p.Classes, pattern.Class{At: 500 + 1024*i, Len: 1, Set: pattern.AnyByte()})
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	info := engine{}.compile(t, p).Info(0)
	runtime.ReadMemStats(&after)
	if info.Length != pattern.MaxLength || info.Wildcards != pattern.MaxWildcards {
		t.Errorf("Info = %+v", info)
	}
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 4*pattern.MaxLength {
		t.Errorf("compiling allocated %d MiB for a pattern of 64", allocated>>20)
	}
}
