package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strconv"
	"syscall"

	"github.com/flowprism/flowprism/internal/config/memory"
)

// stderrVariable marks the child of surviveUlimit, and has the descriptor of the user's standard error.
const stderrVariable = "_FLOWPRISM_STDERR"

// outOfMemory is how Go's runtime, or the C library under it, tells of a failed allocation.
var outOfMemory = regexp.MustCompile(
	`out of memory|cannot allocate memory|pthread_create failed|failed to create new OS thread`)

// surviveUlimit runs the command again in a child, and exits as that does. Under a ulimit one large allocation can
// fail with no warning, and the runtime then dumps every goroutine on descriptor 2. Only another process can put
// a message in its place. In the child, and without a ulimit, surviveUlimit returns.
func surviveUlimit(ctx context.Context, limit memory.Limit, refuse func(memory.Limit)) {
	if descriptor, err := strconv.Atoi(os.Getenv(stderrVariable)); err == nil {
		_, _ = fmt.Fprintln(os.Stderr, limit.Bytes) // the parent's own limit is not the child's
		os.Stderr = os.NewFile(uintptr(descriptor), "/dev/stderr")
		return
	}
	if !limit.IsUlimit() {
		return
	}
	descriptor, err := syscall.Dup(syscall.Stderr)
	if err != nil {
		return
	}
	var dump bytes.Buffer
	child := exec.CommandContext(ctx, "/proc/self/exe")
	child.Args, child.Stdin, child.Stdout, child.Stderr = os.Args, os.Stdin, os.Stdout, &dump
	// Where the C library is linked in, it would reserve 64 MiB for each thread.
	child.Env = append(os.Environ(), fmt.Sprint(stderrVariable, "=", descriptor), "MALLOC_ARENA_MAX=1")
	child.Cancel = func() error { return child.Process.Signal(syscall.SIGTERM) }
	child.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	runtime.LockOSThread() // that signal comes when the thread ends
	if child.Start() != nil {
		return
	}
	_ = child.Wait() // its state tells all

	_, _ = fmt.Fscanln(&dump, &limit.Bytes)
	if outOfMemory.Match(dump.Bytes()) {
		refuse(limit)
	}
	_, _ = dump.WriteTo(os.Stderr)
	if status := child.ProcessState.Sys().(syscall.WaitStatus); status.Signaled() {
		os.Exit(128 + int(status.Signal()))
	}
	os.Exit(child.ProcessState.ExitCode())
}
