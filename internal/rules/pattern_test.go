package rules

import (
	"fmt"
	"strings"
	"testing"

	"wildstream/internal/matchcore/pattern"
)

// show spells a byte pattern with each class as ?, as [members] or as [^others].
func show(p pattern.Pattern) string {
	positions := make([]string, len(p.Bytes))
	for i := range p.Bytes {
		positions[i] = string(p.Bytes[i : i+1])
	}
	for _, c := range p.Classes {
		set, members := c.Set, []byte("[")
		if set.Len() > 128 {
			set, members = set.Complement(), []byte("[^")
		}
		for b := range 256 {
			if set.Has(byte(b)) {
				members = append(members, byte(b))
			}
		}
		for i := c.At; i < c.At+c.Len; i++ {
			positions[i] = strings.Replace(string(members)+"]", "[^]", "¿", 1)
		}
	}
	return strings.Join(positions, "")
}

type parser func(s string, fold bool) (pattern.Pattern, error)

// A want that begins with "!" is part of an error. A wildcard is ¿.
func checkParser(t *testing.T, parse parser, fold bool, cases map[string]string) {
	t.Helper()
	for source, want := range cases {
		p, err := parse(source, fold)
		if cause, refused := strings.CutPrefix(want, "!"); refused && !strings.Contains(fmt.Sprint(err), cause) {
			t.Errorf("%.60s: got error %v, want %q", source, err, cause)
		} else if !refused && (err != nil || show(p) != want) {
			t.Errorf("%.60s: got %q, %v; want %q", source, show(p), err, want)
		}
	}
}

func TestParseText(t *testing.T) {
	checkParser(t, ParseText, false, map[string]string{
		`a?b?{3}`:          "a¿b¿¿¿",
		`\?\\\{\n\r\t\xfF`: "?\\{\n\r\t\xff",
		`é[a-z]*x{2}}`:     "é[a-z]*x{2}}",
		`?{"a":1}`:         `¿{"a":1}`,
		`?\{2}`:            "¿{2}",
		`a?{0}b`:           "ab",
		`\d{2}`:            "[0123456789][0123456789]",
		`\w`:               "[0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ_abcdefghijklmnopqrstuvwxyz]",
		`\[a-c\x41-]{2}`:   "[-Aabc][-Aabc]",
		`\[^\]\d]`:         "[^0123456789]]",
		`\[\xFE-\xFF]`:     "[\xfe\xff]",
		``:                 "!empty",
		`ab\q`:             `!at "\\q": unknown escape \q`,
		`a\`:               "!escapes nothing",
		`\x4`:              "!two hex digits",
		`?{2,4}`:           "!variable jump {2,4}",
		`\d{2-}`:           "!variable jump {2-}",
		`?{4`:              "!no closing",
		`?{99999999999}`:   "!limit of 65536 wildcards",
		`?{65536}a\d`:      "!limit of 65536 wildcards",
		`\[a-`:             "!no closing",
		`\[]`:              "!empty",
		`\[z-a]`:           "!backwards",
		`\[é]`:             "!single bytes",
		`\[^\x00-\xFF]`:    "!matches no byte",
	})
	checkParser(t, ParseText, true, map[string]string{`\[a]\[^b]`: "[Aa][^Bb]"})
}

func TestParseHex(t *testing.T) {
	checkParser(t, ParseHex, false, map[string]string{
		"4d5A\t00\n":                   "MZ\x00",
		"{ 4D ?? [2] {1} 5A }":         "M¿¿¿¿Z",
		"{2} 4D {2}":                   "¿¿M¿¿",
		"{{2}4D}":                      "¿¿M",
		"4D [2-2]":                     "M¿¿",
		"4?":                           "[@ABCDEFGHIJKLMNO]",
		"?D":                           "[\r\x1d-=M]m}\x8d\x9d\xad\xbd\xcd\xdd\xed\xfd]",
		"( 41 | 42 ) ~43~(44|45)":      "[AB][^C][^DE]",
		"4D 5":                         "!odd number",
		"4 D":                          "!odd number",
		"0x4D":                         "!'x' is not a hex digit",
		"4D [2-4] 5A":                  "!variable jump [2-4]",
		"4D [-] 5A":                    "!variable jump [-]",
		"4D {-4} 5A":                   "!variable jump {-4}",
		"4D*5A":                        "!variable jump *",
		"4D [x]":                       "!not a count",
		"4D [2":                        "!no closing",
		"(4142|43)":                    "!not a single byte",
		"(41|42":                       "!no closing",
		"~??":                          "!matches no byte",
		"4D [99999999999999999999999]": "!limit of 65536 wildcards",
		"{ }":                          "!empty",
	})
}

func FuzzPattern(f *testing.F) {
	f.Add(`a?{3}\d\[^a-f\]]{2}\x41`, true)
	f.Add(`{4D [2] ?A (41|4?) ~00 {3}}`, false)
	f.Fuzz(func(t *testing.T, source string, fold bool) {
		for _, parse := range []parser{ParseText, ParseHex} {
			p, err := parse(source, fold)
			if err != nil {
				continue
			}
			for _, c := range p.Classes {
				if strings.Trim(string(p.Bytes[c.At:c.At+c.Len]), "\x00") != "" || c.Set.Len() == 0 {
					t.Errorf("%q: the class at %d is empty, or has bytes under it", source, c.At)
				}
			}
		}
	})
}
