// Package columnar reads chosen columns of a Parquet file as rows of text.
package columnar

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/parquet-go/parquet-go"
)

// valuesAtOnce is how many values of a column are decoded together.
const valuesAtOnce = 256

// File is an open Parquet file. It holds one page of each chosen column at a time.
type File struct {
	// groups are the row groups not yet begun, and left counts the rows that remain of the current one.
	groups  []parquet.RowGroup
	left    int64
	columns []column
	row     [][]byte
}

type column struct {
	index  int
	number number
	reader parquet.ColumnChunkValueReader
	// pending is the part of buffer that has not been given out.
	buffer, pending []parquet.Value
	text            []byte
}

// Open asks choose about each column that has one value to a row. Dots join the names of a nested column.
func Open(source io.ReaderAt, size int64, choose func(path string) bool) (_ *File, err error) {
	defer catchPanic(&err)
	file, err := parquet.OpenFile(source, size, parquet.SkipBloomFilters(true), parquet.SkipPageIndex(true))
	if err != nil {
		return nil, err
	}
	f := &File{groups: file.RowGroups()}
	for _, path := range file.Schema().Columns() {
		leaf, found := file.Schema().Lookup(path...)
		if found && leaf.MaxRepetitionLevel == 0 && choose(strings.Join(path, ".")) {
			f.columns = append(f.columns, column{
				index: leaf.ColumnIndex, number: numberOf(leaf.Node), buffer: make([]parquet.Value, valuesAtOnce),
			})
		}
	}
	f.row = make([][]byte, len(f.columns))
	return f, nil
}

// catchPanic makes an error of the library's panic at a damaged file.
func catchPanic(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("%v", cause)
	}
}

// Next returns the chosen cells of a row, which last until the next call, or io.EOF. A null is empty.
func (f *File) Next() (_ [][]byte, err error) {
	defer catchPanic(&err)
	for f.left <= 0 {
		if len(f.groups) == 0 {
			return nil, io.EOF
		}
		f.beginGroup()
	}
	f.left--
	for i := range f.columns {
		f.row[i], err = f.columns[i].next()
		if err != nil {
			return nil, err
		}
	}
	return f.row, nil
}

func (f *File) beginGroup() {
	group := f.groups[0]
	f.groups, f.left = f.groups[1:], group.NumRows()
	chunks := group.ColumnChunks()
	for i := range f.columns {
		c := &f.columns[i]
		if c.reader != nil {
			_ = c.reader.Close() // it only hands back buffers
		}
		c.reader, c.pending = parquet.NewColumnChunkValueReader(chunks[c.index]), nil
	}
}

func (c *column) next() ([]byte, error) {
	if len(c.pending) == 0 {
		n, err := c.reader.ReadValues(c.buffer)
		if n == 0 && (err == nil || errors.Is(err, io.EOF)) {
			return nil, errors.New("a column has too few values")
		}
		if n == 0 {
			return nil, err
		}
		c.pending = c.buffer[:n]
	}
	c.text = c.number.appendText(c.text[:0], c.pending[0])
	c.pending = c.pending[1:]
	return c.text, nil
}

// appendPhysical leaves a timestamp as its number, whose size tells its unit.
func appendPhysical(text []byte, v parquet.Value) []byte {
	switch v.Kind() {
	case parquet.Boolean:
		return strconv.AppendBool(text, v.Boolean())
	case parquet.Int32:
		return strconv.AppendInt(text, int64(v.Int32()), 10)
	case parquet.Int64:
		return strconv.AppendInt(text, v.Int64(), 10)
	case parquet.Int96: // Hive's timestamp: nanoseconds into a Julian day
		const epochDay, nanosPerDay = 2440588, 24 * 3600e9
		words := v.Int96()
		nanos := int64(words[1])<<32 | int64(words[0])
		return strconv.AppendInt(text, (int64(words[2])-epochDay)*nanosPerDay+nanos, 10)
	case parquet.Float:
		return strconv.AppendFloat(text, float64(v.Float()), 'f', -1, 32)
	case parquet.Double:
		return strconv.AppendFloat(text, v.Double(), 'f', -1, 64)
	}
	return append(text, v.ByteArray()...)
}
