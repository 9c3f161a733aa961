package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"wildstream/test/e2e/harness"
)

// A session stands in for a test, so that a command can use package harness. It
// has those methods of testing.TB that the harness calls.
type session struct {
	testing.TB
	failed   atomic.Bool
	mu       sync.Mutex
	cleanups []func()
}

// runSession calls body, cleans up after it or after an interrupt, and reports
// whether all went well.
func runSession(body func(*session)) bool {
	s := new(session)
	interrupted, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	done := make(chan struct{})
	go func() {
		defer close(done)
		body(s)
	}()
	select {
	case <-done:
	case <-interrupted.Done():
	}
	s.cleanDownTo(0)
	return !s.Failed() && interrupted.Err() == nil
}

// scope calls body, and then runs the cleanups that it added.
func (s *session) scope(body func()) {
	s.mu.Lock()
	outer := len(s.cleanups)
	s.mu.Unlock()
	body()
	s.cleanDownTo(outer)
}

func (s *session) cleanDownTo(n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for last := len(s.cleanups) - 1; last >= n; last-- {
		s.cleanups[last]()
		s.cleanups = s.cleanups[:last]
	}
}

func (s *session) Cleanup(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cleanups = append(s.cleanups, f)
}

func (s *session) TempDir() string {
	dir, err := os.MkdirTemp("", "wildstream-bench-")
	must(s, "making a directory", err)
	s.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}

func (s *session) ArtifactDir() string      { return s.TempDir() }
func (s *session) Context() context.Context { return context.Background() }
func (s *session) Failed() bool             { return s.failed.Load() }
func (s *session) Helper()                  {}
func (s *session) Fatal(args ...any)        { s.Fatalf("%s", fmt.Sprint(args...)) }

func (s *session) Logf(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

func (s *session) Fatalf(format string, args ...any) {
	s.Logf(format, args...)
	s.failed.Store(true)
	runtime.Goexit()
}

func must(t testing.TB, what string, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%s: %v", what, err)
	}
}

// output runs a command at the repository's root, and returns what it printed.
func output(t testing.TB, name string, args ...string) []byte {
	t.Helper()
	cmd := exec.Command(name, args...)
	cmd.Dir, cmd.Stderr = harness.Root(t), os.Stderr
	out, err := cmd.Output()
	must(t, "running "+name, err)
	return out
}

// buildWorker builds the worker, unless the environment already names a binary
// for the harness.
func buildWorker(t testing.TB) {
	const variable = "WILDSTREAM_TEST_BINARY"
	if os.Getenv(variable) == "" {
		path := filepath.Join(t.TempDir(), "wildstream")
		t.Logf("building the worker")
		output(t, "go", "build", "-o", path, "./cmd/worker")
		must(t, "naming the binary", os.Setenv(variable, path)) //nolint:usetesting // t is not a test
	}
}
