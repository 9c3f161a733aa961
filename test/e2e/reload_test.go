package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"wildstream/test/e2e/harness"
)

// A reloadTrial sends one match of a 1 MiB rule, a piece for each version of
// the rule file. Version n has that rule and one for the text "version n".
type reloadTrial struct {
	*trial
	document harness.Rule
	unsent   []byte
	verified harness.Offsets
}

func newReloadTrial(t *testing.T, settings harness.Settings) *reloadTrial {
	t.Helper()
	document := harness.RandomRule("document", 1<<20, 16)
	s := newTrial(t, harness.Options{Rules: []harness.Rule{document, versionRule(0)}, Settings: settings})
	return &reloadTrial{trial: s, document: document, unsent: document.Occurrence(s.random)}
}

func versionRule(n int) harness.Rule {
	return harness.TextRule(fmt.Sprint("version-", n), fmt.Sprint("version ", n))
}

func (s *reloadTrial) ruleFile(version int) []byte {
	return harness.RuleFile([]harness.Rule{s.document, versionRule(version)})
}

// send sends so many more bytes of the document, and the text of every version
// to every partition. Only that of the version in force may match.
func (s *reloadTrial) send(size, version int) {
	s.t.Helper()
	s.Produce(record("flow-document", s.unsent[:size]))
	s.unsent = s.unsent[size:]
	for i := range keys {
		s.Produce(record(fmt.Sprint("flow-", i), "version 0, version 1, version 2, version 3, version 4, version 5"))
	}
	s.CatchUp()

	s.Model.Rules = append(s.Model.Rules[:0], s.document.Rule, versionRule(version).Rule)
	s.Verify(endingFrom(s.verified, s.Model.Expect(s.input())))
	s.verified = s.Committed()
}

// complete sends the rest of the document, whose match must arrive, once.
func (s *reloadTrial) complete(version int) {
	s.t.Helper()
	s.Mark("the change of rules") // no other match spans records
	s.send(len(s.unsent), version)
}

// announce runs change, and waits until each worker has logged pattern anew.
func (s *reloadTrial) announce(pattern string, change func()) {
	s.t.Helper()
	before := make(map[*harness.Worker]int)
	for _, w := range s.Workers() {
		before[w] = len(w.Logged(pattern))
	}
	change()
	for w, n := range before {
		s.Wait("each worker to log "+pattern, func() error { return harness.Expect(len(w.Logged(pattern)) > n, "one has not") })
	}
}

func TestReloadInTheMiddleOfALongMatch(t *testing.T) {
	t.Parallel()
	// With so long a timeout, only a reload could cause a rebalance.
	s := newReloadTrial(t, harness.Settings{"kafka.session_timeout": "30s"})
	dir := filepath.Dir(s.RulesPath)
	replace := func(path string, data []byte) { // as an editor does
		harness.WriteFile(t, path+"~", data)
		check(t, os.Rename(path+"~", path))
	}
	link := func(target, path string) {
		check(t, os.Symlink(target, path+"~"))
		check(t, os.Rename(path+"~", path))
	}
	publish := func(version int) { // as Kubernetes does with a ConfigMap
		name := fmt.Sprint("..version-", version)
		harness.WriteFile(t, filepath.Join(dir, name, "rules.yaml"), s.ruleFile(version))
		link(name, filepath.Join(dir, "..data"))
	}
	workers := s.StartWorkers(2)
	joins := func() int { return workers[0].Kafka.Count("JoinGroup") + workers[1].Kafka.Count("JoinGroup") }
	const piece = 100_000
	s.send(piece, 0)
	joined := joins()

	s.announce(logReloaded, func() { replace(s.RulesPath, s.ruleFile(1)) })
	s.send(piece, 1)

	s.announce(`(WARN|ERROR).*rules\.yaml:3.*typo`, func() { replace(s.RulesPath, []byte("rules:\n  - id: typo\n    hex: 'GG'\n")) })
	s.send(piece, 1)

	s.announce(logReloaded, func() { publish(2); link("..data/rules.yaml", s.RulesPath) })
	s.send(piece, 2)

	s.announce(logReloaded, func() { publish(3) })
	s.send(piece, 3)

	// An edit that leaves the file's size and time as they were needs SIGHUP.
	s.announce(logReloaded, func() {
		overwriteUnnoticed(t, s.RulesPath, s.ruleFile(4))
		for _, w := range workers {
			w.Signal(syscall.SIGHUP)
		}
	})
	s.send(piece, 4)

	pattern := filepath.Join(dir, "pattern.txt")
	harness.WriteFile(t, pattern, []byte("not yet"))
	s.announce(logReloaded, func() {
		replace(s.RulesPath, slices.Concat(harness.RuleFile([]harness.Rule{s.document}), []byte("  - id: version-5\n    file: pattern.txt\n")))
	})
	s.announce(logReloaded, func() { replace(pattern, []byte("version 5")) })
	s.complete(5)

	if n := joins() - joined; n > 0 {
		t.Errorf("the workers joined the group %d times more", n)
	}
	s.StopWorkers()
}

// overwriteUnnoticed changes a file's content through a link in another
// directory, and puts its modification time back.
func overwriteUnnoticed(t *testing.T, path string, data []byte) {
	t.Helper()
	target, err := filepath.EvalSymlinks(path)
	check(t, err)
	info, err := os.Stat(target)
	check(t, err)
	alias := filepath.Join(t.TempDir(), "alias")
	check(t, os.Link(target, alias))
	file, err := os.OpenFile(alias, os.O_WRONLY, 0)
	check(t, err)
	defer file.Close()
	_, err = file.Write(data)
	check(t, err)
	check(t, os.Chtimes(alias, info.ModTime(), info.ModTime()))
}

func TestHandoverBetweenDifferentRuleFiles(t *testing.T) {
	t.Parallel()
	// With no checkpoint after its start, a killed worker leaves a replay to its successor.
	s := newReloadTrial(t, harness.Settings{"checkpoint.interval": "1h"})
	start := func(version int) *harness.Worker {
		path := filepath.Join(t.TempDir(), "rules.yaml")
		harness.WriteFile(t, path, s.ruleFile(version))
		return s.StartWorker(harness.Settings{"rules": path})
	}
	const piece = 250_000
	w := start(0)
	s.send(piece, 0)
	w.Stop(t)

	w = start(1)
	s.send(piece, 1)
	w.Kill()

	w = start(2)
	s.send(piece, 2)
	w.WaitLog(t, logReplay)
	w.Stop(t)

	start(0)
	s.complete(0)
	s.StopWorkers()
}
