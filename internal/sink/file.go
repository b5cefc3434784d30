package sink

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// stream writes JSON lines to standard output.
type stream struct {
	out    io.Writer
	encode encoding
}

func openStdout(c Config, options Options) (destination, error) {
	return stream{out: cmp.Or[io.Writer](options.Stdout, os.Stdout), encode: c.encoding()}, nil
}

func (s stream) send(_ context.Context, m message) error {
	line, err := s.encode(m.Alert)
	if err != nil {
		return err
	}
	_, err = s.out.Write(append(line, '\n'))
	return err
}

func (stream) Close() error { return nil }

// file appends JSON lines to a file. It opens the file for each alert, so that rotation needs no signal.
type file struct {
	path   string
	encode encoding
}

func openFile(c Config, _ Options) (destination, error) {
	if info, err := os.Stat(c.Path); err == nil && info.IsDir() {
		return nil, fmt.Errorf("%s is a folder; name a file in it", c.Path)
	}
	if info, err := os.Stat(filepath.Dir(c.Path)); err != nil || !info.IsDir() {
		return nil, fmt.Errorf("there is no folder %s for the alert file; create it", filepath.Dir(c.Path))
	}
	return file{path: c.Path, encode: c.encoding()}, nil
}

func (f file) send(_ context.Context, m message) error {
	line, err := f.encode(m.Alert)
	if err != nil {
		return err
	}
	out, err := os.OpenFile(f.path, os.O_RDWR|os.O_APPEND|os.O_CREATE, 0o640)
	if err != nil {
		return err
	}
	return errors.Join(appendLine(out, line), out.Close())
}

// appendLine first ends a line that a crash or a full disk cut short, so that the new one can be parsed.
func appendLine(out *os.File, line []byte) error {
	info, err := out.Stat()
	if err != nil {
		return err
	}
	var last [1]byte
	_, err = out.ReadAt(last[:], info.Size()-1)
	cutShort := err == nil && last[0] != '\n'
	if cutShort {
		line = append([]byte{'\n'}, line...)
	}
	_, err = out.Write(append(line, '\n'))
	if err != nil || !info.Mode().IsRegular() {
		return err
	}
	return out.Sync()
}

func (file) Close() error { return nil }
