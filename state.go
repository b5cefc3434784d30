package flowprism

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/engine"
)

// A saved engine is the signature, the SHA-256 of the rest, the format's number, and tagged sections.
const (
	signature = "flowprism engine\n"
	format    = 2

	cutterTag  codec.Tag = 1
	monitorTag codec.Tag = 2
)

// Save writes all that the engine has learnt, its open incidents, and the flows that are not yet scored.
// An engine that is loaded from it and given the flows that follow raises the same alerts as one that never stopped.
func (e *Engine) Save(to io.Writer) error {
	if e.interrupted != nil {
		return e.interrupted
	}
	cutter, cutterErr := e.cutter.MarshalBinary()
	monitor, monitorErr := e.monitor.MarshalBinary()
	if err := errors.Join(cutterErr, monitorErr); err != nil {
		return fmt.Errorf("flowprism: saving: %w", err)
	}
	var w codec.Writer
	w.Uint(format)
	w.Section(cutterTag, func() { w.Bytes(cutter) })
	w.Section(monitorTag, func() { w.Bytes(monitor) })

	sum := sha256.Sum256(w.Data)
	for _, part := range [][]byte{[]byte(signature), sum[:], w.Data} {
		if _, err := to.Write(part); err != nil {
			return fmt.Errorf("flowprism: saving: %w", err)
		}
	}
	return nil
}

// Load returns the engine that Save wrote, in this release or an earlier one. The options may have changed since:
// what still applies is kept, and the first report has a note for each thing that was reset.
func Load(options Options, from io.Reader) (*Engine, error) {
	config, err := options.config()
	if err != nil {
		return nil, fmt.Errorf("flowprism: %w", err)
	}
	e, err := restore(config, from)
	if err != nil {
		return nil, fmt.Errorf("flowprism: loading: %w", err)
	}
	return e, nil
}

func restore(config engine.Config, from io.Reader) (*Engine, error) {
	data, err := readChecked(from)
	if err != nil {
		return nil, err
	}
	var cutter, monitor []byte
	r := codec.NewReader(data)
	r.Version(format)
	r.Sections(func(tag codec.Tag, section *codec.Reader) {
		switch tag {
		case cutterTag:
			cutter = section.Bytes()
		case monitorTag:
			monitor = section.Bytes()
		}
	})
	if err := r.Close(); err != nil {
		return nil, err
	}
	e := &Engine{cutter: engine.NewCutter(config.WindowOptions())}
	if err := e.cutter.UnmarshalBinary(cutter); err != nil {
		return nil, err
	}
	e.monitor, e.resets, err = engine.Restore(config, engine.Options{}, monitor)
	return e, err
}

// readChecked returns what follows the signature and the checksum.
func readChecked(from io.Reader) ([]byte, error) {
	start, err := io.ReadAll(io.LimitReader(from, int64(len(signature))))
	if err != nil {
		return nil, err
	}
	if string(start) != signature {
		return nil, errors.New("this is not a saved engine; give Load what Save wrote")
	}
	rest, err := io.ReadAll(from)
	if err != nil {
		return nil, err
	}
	data := rest[min(sha256.Size, len(rest)):]
	if sum := sha256.Sum256(data); !bytes.HasPrefix(rest, sum[:]) {
		return nil, errors.New("the saved engine is cut short or damaged; load an earlier copy, or start with New")
	}
	return data, nil
}
