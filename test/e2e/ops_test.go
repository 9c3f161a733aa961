package e2e

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"wildstream/test/e2e/harness"
)

// A finished command is one that has exited.
type finished struct {
	args           []string
	stdout, stderr string
	status         int
}

// invoke runs one of the worker's commands to its end.
func invoke(t *testing.T, settings harness.Settings, stdin string, args ...string) finished {
	t.Helper()
	return capture(t, harness.Command(t, settings, args...), stdin)
}

func capture(t *testing.T, cmd *exec.Cmd, stdin string) finished {
	t.Helper()
	var stdout, stderr strings.Builder
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = strings.NewReader(stdin), &stdout, &stderr, time.Minute
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	defer time.AfterFunc(harness.Patience, func() { _ = cmd.Process.Kill() }).Stop()
	if err := cmd.Wait(); err != nil && !errors.As(err, new(*exec.ExitError)) {
		t.Fatal(err)
	}
	return finished{cmd.Args[1:], stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

func (f finished) all() string { return f.stdout + f.stderr }

func (f finished) String() string {
	return fmt.Sprintf("%q exited with status %d:\n%s", f.args, f.status, f.all())
}

// succeeded returns the standard output, and fails the test unless the status is 0.
func (f finished) succeeded(t *testing.T) string {
	t.Helper()
	if f.status != 0 {
		t.Fatal(f)
	}
	return f.stdout
}

// said fails the test unless the command had that status and printed a match of each pattern.
func (f finished) said(t *testing.T, status int, patterns ...string) {
	t.Helper()
	for _, pattern := range patterns {
		if f.status != status || !regexp.MustCompile(pattern).MatchString(f.all()) {
			t.Errorf("want status %d and %q, but %v", status, pattern, f)
		}
	}
}

// documented returns the lines of a page that match a regular expression. There must be one.
func documented(t *testing.T, page, pattern string) []string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(harness.Root(t), page))
	if err != nil {
		t.Fatal(err)
	}
	lines := regexp.MustCompile(`(?m)`+pattern+`.*$`).FindAllString(string(text), -1)
	if lines == nil {
		t.Fatalf("%s has no line with %q", page, pattern)
	}
	return lines
}
