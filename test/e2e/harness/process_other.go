//go:build !linux

package harness

import (
	"os/exec"
	"strconv"
	"testing"
)

// dieWithCaller does nothing: only Linux can tie a child's life to its parent's.
func dieWithCaller(*exec.Cmd) {}

// PeakMemory returns the bytes that a running process has resident now, which
// is the nearest that ps can tell.
func (p *Process) PeakMemory(t testing.TB) int64 {
	t.Helper()
	out, err := output("", "ps", "-o", "rss=", "-p", strconv.Itoa(p.PID()))
	must(t, "reading the status of "+p.name, err)
	kib, err := strconv.ParseInt(out, 10, 64)
	must(t, "reading the memory of "+p.name, err)
	return kib << 10
}
