package harness

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"testing"
)

// dieWithCaller makes the kernel kill cmd when the calling goroutine ends, as
// it does if the test process is killed. The kernel watches a thread, so the
// goroutine keeps its own.
func dieWithCaller(cmd *exec.Cmd) {
	runtime.LockOSThread()
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}

// PeakMemory returns the most bytes that a running process has had resident.
// (The figure that wait4 gives would include the test process's, from before exec.)
func (p *Process) PeakMemory(t testing.TB) int64 {
	t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID()))
	must(t, "reading the status of "+p.name, err)
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kib int64
	_, err = fmt.Sscan(rest, &kib)
	must(t, "reading the peak memory of "+p.name, err)
	return kib << 10
}
