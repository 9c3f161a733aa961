package config

import (
	"flag"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the reference in docs/settings.md")

const (
	referencePage    = "../../docs/settings.md"
	referenceHeading = "## Reference\n"
)

func reference() string {
	var b strings.Builder
	b.WriteString("\n<!-- Made from internal/config/settings.go by: go test ./internal/config -update -->\n\n")
	b.WriteString("| Key | Default | Meaning | Example |\n| --- | --- | --- | --- |\n")
	for _, s := range new(Config).settings() {
		fallback, doc := "", s.doc
		if s.fallback != "" {
			fallback = "`" + s.fallback + "`"
		} else if slices.Contains(Required(), s.key) {
			fallback = "required"
		}
		if s.choices != nil {
			doc += ". One of `" + strings.Join(s.choices, "`, `") + "`"
		}
		fmt.Fprintf(&b, "| `%s` | %s | %s | `%s` |\n", s.key, fallback, doc, s.example)
	}
	return b.String()
}

func TestReferenceIsInStep(t *testing.T) {
	page, err := os.ReadFile(referencePage)
	if err != nil {
		t.Fatal(err)
	}
	intro, table, _ := strings.Cut(string(page), referenceHeading)
	if *update {
		if err := os.WriteFile(referencePage, []byte(intro+referenceHeading+reference()), 0o600); err != nil {
			t.Fatal(err)
		}
	} else if table != reference() {
		t.Error("docs/settings.md is out of date; run: go test ./internal/config -update")
	}
}

func TestEveryExampleIsValidAndHasAnEffect(t *testing.T) {
	for i := range new(Config).settings() {
		c := Default()
		l := loader{settings: c.settings(), places: map[string]string{}, wrong: map[string]bool{}}
		s := l.settings[i]
		r := fileReader{loader: &l, keys: []string{s.key}, lines: map[string]int{}, entries: map[string]any{}}
		if err := r.readYAML(s.key + ": " + s.example); err != nil {
			t.Fatalf("%s: %v", s.key, err)
		}
		e, _ := r.entries[s.key].(entry)
		if l.apply(s, e); l.err() != nil || reflect.DeepEqual(c, Default()) {
			t.Errorf("%s: %s changes nothing: %v", s.key, s.example, l.err())
		}
	}
}
