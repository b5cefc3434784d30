package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"
)

// cost is what some work took.
type cost struct {
	Wall, CPU time.Duration
	// peak is the most resident memory in bytes, for work in a process of its own.
	peak int64
}

func (c cost) String() string { return fmt.Sprintf("%s (%s)", formatTime(c.Wall), formatTime(c.CPU)) }

// fastest repeats a measurement. What disturbs one can only slow it.
func fastest(repeats int, measure func() (cost, error)) (best cost, err error) {
	for at := range repeats {
		c, err := measure()
		if err != nil {
			return c, err
		} else if at == 0 || c.Wall < best.Wall {
			best = c
		}
	}
	return best, nil
}

// timed measures work in this process.
func timed(work func() error) (cost, error) {
	began, before := time.Now(), processorTime()
	err := work()
	return cost{Wall: time.Since(began), CPU: processorTime() - before}, err
}

// process is a running program.
type process struct {
	cmd    *exec.Cmd
	began  time.Time
	stderr bytes.Buffer
	// ended is closed once cost and err are set.
	ended chan struct{}
	cost  cost
	err   error
}

// start runs a program until it ends or ctx does. Without a writer, its output goes to the null device.
func start(ctx context.Context, stdout io.Writer, name string, args ...string) (*process, error) {
	p := &process{cmd: exec.CommandContext(ctx, name, args...), began: time.Now(), ended: make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr, p.cmd.WaitDelay = stdout, &p.stderr, 20*time.Second
	p.cmd.Cancel = func() error { return p.cmd.Process.Signal(syscall.SIGTERM) }
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	exited := make(chan error)
	go func() { exited <- p.cmd.Wait() }()
	go p.watch(exited)
	return p, nil
}

// watch samples the peak memory, since the figure that wait(2) gives includes the parent's.
func (p *process) watch(exited <-chan error) {
	defer close(p.ended)
	status := fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid)
	for tick := time.Tick(20 * time.Millisecond); ; {
		select {
		case <-tick:
			var kibibytes int64
			if _, err := fmt.Sscan(procField(status, "VmHWM"), &kibibytes); err == nil {
				p.cost.peak = kibibytes << 10
			}
		case err := <-exited:
			p.cost.Wall, p.cost.CPU = time.Since(p.began), p.cmd.ProcessState.UserTime()+p.cmd.ProcessState.SystemTime()
			if err != nil {
				lines := strings.Split(strings.TrimSpace(p.stderr.String()), "\n")
				p.err = fmt.Errorf("%s: %w: %s", p.cmd.Path, err, lines[len(lines)-1])
			}
			return
		}
	}
}

// stop ends the program, and returns what it took.
func (p *process) stop() cost {
	_ = p.cmd.Cancel() // it may have ended already
	<-p.ended
	return p.cost
}

// await polls a condition for as long as the program runs, and five minutes at most.
func (p *process) await(what string, holds func() bool) error {
	for deadline := time.After(5 * time.Minute); !holds(); {
		select {
		case <-p.ended:
			return fmt.Errorf("%s ended before %s: %w", p.cmd.Path, what, p.err)
		case <-deadline:
			return fmt.Errorf("waited in vain until %s", what)
		case <-time.After(50 * time.Millisecond):
		}
	}
	return nil
}

// execute runs a program to its end.
func execute(ctx context.Context, stdout io.Writer, name string, args ...string) (cost, error) {
	p, err := start(ctx, stdout, name, args...)
	if err != nil {
		return cost{}, err
	}
	<-p.ended
	return p.cost, p.err
}

// procField returns what follows "name:" in a file under /proc, or nothing.
func procField(path, name string) string {
	text, _ := os.ReadFile(path)
	for line := range strings.Lines(string(text)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}
