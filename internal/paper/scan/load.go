package scan

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/netip"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/codec/textfile"
	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/paper/edgelist"
)

// headBytes is how much of the input decides whether it holds flows.
const headBytes = 256 << 10

// Input says how to read a graph.
type Input struct {
	Directed bool
	// Ends are the names or numbers of two columns of an edge list. They may be left out.
	Ends  []string
	Flows ingest.Options
	// Eigenvectors is the number that will be asked for, and Memory the bytes that there are for everything.
	Eigenvectors int
	Memory       int64
	// MoreMemory tells a person how to raise Memory.
	MoreMemory string
}

// Loaded is a graph, and what its reader should know about it.
type Loaded struct {
	*Graph
	// Memory is the estimate for the scan, in bytes.
	Memory int64
	Notes  []string
	// Flows is zero for an edge list.
	Flows ingest.Stats
}

// Load reads an edge list or a file of flows, or standard input for "-". It refuses a graph whose scan would not fit.
func Load(path string, input Input) (loaded Loaded, err error) {
	file, err := textfile.Open(path)
	if err != nil {
		return loaded, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	name := path
	if path == "-" {
		name = "standard input"
	}
	text := bufio.NewReaderSize(file, headBytes)
	head, err := text.Peek(headBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return loaded, fmt.Errorf("%s: %w", name, err)
	}

	b := &builder{directed: input.Directed, numbers: map[string]int32{}}
	add := func(from, to string) error {
		if b.add(from, to); b.graphMemory() > input.Memory {
			return fmt.Errorf("its first %s vertices and their edges already need the %s of memory that there is; %s",
				figure.Count(len(b.ids)), Bytes(input.Memory), input.MoreMemory)
		}
		return nil
	}
	input.Flows.KeepUntimed = true
	if len(input.Ends) == 0 && holdsFlows(head, input.Flows) {
		if err := loaded.readFlows(name, text, input.Flows, add); err != nil {
			return loaded, err
		}
	} else {
		summary, err := edgelist.Read(text, input.Ends, add)
		if loaded.Notes = summary.Notes; err != nil {
			return loaded, fmt.Errorf("%s: %w", name, err)
		}
	}

	b.compact()
	if loaded.Memory, err = b.fit(input); err != nil {
		return loaded, err
	}
	loaded.Graph = b.graph()
	return loaded, nil
}

// holdsFlows leaves a table without times to the edge list's reader, which keeps ids as they are written.
func holdsFlows(head []byte, options ingest.Options) bool {
	start := bytes.TrimSpace(head)
	isJSON := bytes.HasPrefix(start, []byte("{")) || bytes.HasPrefix(start, []byte("["))
	if isJSON || textfile.IsBinary(head) || options.Format != "" || len(options.Columns) > 0 {
		return true
	}
	r, err := ingest.NewReader("", bytes.NewReader(head), options)
	if err != nil {
		return true // reading flows will say what is wrong
	}
	defer func() { _ = r.Close() }()
	var first [1]ingest.Flow
	n, _ := r.Read(first[:])
	return n > 0 && !first[0].Start.IsZero()
}

func (l *Loaded) readFlows(name string, text io.Reader, options ingest.Options, add func(from, to string) error) error {
	r, err := ingest.NewReader(name, text, options)
	if err != nil {
		return err
	}
	defer func() { _ = r.Close() }() // it opened nothing
	kept, leftOut := 0, 0
	for flows := make([]ingest.Flow, 4096); err == nil; {
		var n int
		n, err = r.Read(flows)
		for _, f := range flows[:n] {
			if f.Src == f.Dst || !isHost(f.Src) || !isHost(f.Dst) {
				leftOut++
				continue
			}
			kept++
			if err := add(f.Src.String(), f.Dst.String()); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
		}
	}
	switch l.Flows = r.Stats(); {
	case !errors.Is(err, io.EOF):
		return err
	case kept == 0:
		return fmt.Errorf("%s: none of its %s is between two hosts", name, figure.Plural(leftOut, "flow"))
	case leftOut > 0:
		l.Notes = append(l.Notes, fmt.Sprintf("left out %s not between two hosts, such as multicast", figure.Plural(leftOut, "flow")))
	}
	return nil
}

func isHost(a netip.Addr) bool {
	return a.IsGlobalUnicast() || a.IsLinkLocalUnicast() || a.IsLoopback()
}
