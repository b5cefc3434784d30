package ingest

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/flowprism/flowprism/ingest/internal/columnar"
)

const (
	parquetMagic = "PAR1"
	// maxPipedParquet bounds a Parquet file that must be held in memory, since its index is at its end.
	maxPipedParquet = 256 << 20
)

// parquetFile is a Parquet file whose rows are read as records with keys.
type parquetFile struct {
	*columnar.File
	// ids are those of the chosen columns in the vocabulary.
	ids []int
}

// openParquet takes over the stream, whose first bytes are in rest.
func (s *stream) openParquet() error {
	source, err := s.parquetSource()
	s.in, s.rest = nil, nil
	if err != nil {
		return err
	}
	p := &parquetFile{}
	p.File, err = columnar.Open(source, source.Size(), func(path string) bool {
		id := s.idOf(path)
		if id >= 0 {
			p.ids = append(p.ids, id)
		}
		return id >= 0
	})
	if err != nil {
		return damagedParquet(err)
	}
	s.parquet = p
	return nil
}

func damagedParquet(err error) error {
	return fmt.Errorf("the Parquet file is cut short or damaged (%w); copy it again", err)
}

func (s *stream) parquetSource() (*io.SectionReader, error) {
	if s.seekable != nil {
		head := make([]byte, len(parquetMagic))
		_, err := s.seekable.ReadAt(head, 0)
		if err == nil && string(head) == parquetMagic {
			return s.seekable, nil
		}
	}
	whole := bytes.NewBuffer(bytes.Clone(s.rest))
	if s.in != nil {
		if _, err := whole.ReadFrom(io.LimitReader(s.in, maxPipedParquet)); err != nil {
			return nil, err
		}
	}
	if whole.Len() > maxPipedParquet {
		return nil, errors.New("is a Parquet file of over 256 MiB, piped or compressed; unpack it, and give its path")
	}
	return io.NewSectionReader(bytes.NewReader(whole.Bytes()), 0, int64(whole.Len())), nil
}

// stepParquet decodes one row, or ends the file.
func (s *stream) stepParquet() {
	values, err := s.parquet.Next()
	if err != nil {
		s.parquet = nil
		if !errors.Is(err, io.EOF) {
			s.readErr = damagedParquet(err)
		}
		return
	}
	s.lines++
	s.line = s.lines
	s.beginRecord()
	for i, value := range values {
		s.set(s.parquet.ids[i], value)
	}
	b := s.bindObject()
	if b == nil {
		const detail = "the Parquet file's columns name no source and destination; map them in input.fields"
		s.readErr = errors.New(s.mismatch(detail))
		s.parquet = nil
		return
	}
	s.binding, s.cells = b, s.values
	f := s.next()
	if fault := s.read(f); fault != nil {
		s.skip(fault, bytes.Join(values, []byte(",")))
	} else {
		s.keep(f, b.family, false)
	}
}
