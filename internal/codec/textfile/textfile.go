// Package textfile undoes what tools and editors do to a file: compression, byte-order marks, UTF-16 and line endings.
package textfile

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	// MaxExpansion is how many times its own size compressed input may unpack to, beyond freeExpansion.
	// Logs reach 10 to 50; deflate cannot pass 1,032.
	MaxExpansion  = 2000
	freeExpansion = 1 << 30

	maxLayers     = 3
	maxZstdWindow = 128 << 20
	headLength    = 512
)

// ErrExpansion is returned for a decompression bomb.
var ErrExpansion = fmt.Errorf(
	"unpacks to over %d times its size; if that is right, decompress it and pipe it in", MaxExpansion)

// Reader gives the content of a stream: decompressed, and as UTF-8 without a byte-order mark if it is text.
// Lone carriage returns, if they end the lines, become line feeds. CRLF stays, since binary data must pass
// unchanged; bufio.ScanLines drops it.
type Reader struct {
	io.Reader
	closers []io.Closer
}

// Open opens the file at path, or standard input for "-".
func Open(path string) (*Reader, error) {
	if path == "-" {
		return NewReader(os.Stdin)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	r, err := NewReader(file)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), file.Close())
	}
	r.closers = append(r.closers, file)
	return r, nil
}

// ReadFile returns the text of a file of at most limit bytes, with line feeds for line endings.
func ReadFile(path string, limit int64) (text []byte, err error) {
	r, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	text, err = io.ReadAll(io.LimitReader(r, limit+1))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if int64(len(text)) > limit {
		return nil, fmt.Errorf("%s is over %d bytes long; check that it is the right file", path, limit)
	}
	return bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), nil
}

// NewReader looks at the first bytes of source to choose how to read it. Close does not close source.
func NewReader(source io.Reader) (*Reader, error) {
	r := &Reader{}
	packed := &counter{Reader: source}
	in := bufio.NewReader(packed)
	for layer := 0; ; layer++ {
		head, err := peek(in)
		if err != nil {
			return nil, errors.Join(err, r.Close())
		}
		unpacked, err := decompress(in, head)
		if unpacked == nil && err == nil {
			r.Reader = asUTF8(in, head)
			return r, nil
		}
		if err == nil {
			r.closers = append(r.closers, unpacked)
			if layer == maxLayers {
				err = fmt.Errorf("is compressed more than %d times over; decompress it first", maxLayers)
			}
		}
		if err != nil {
			return nil, errors.Join(err, r.Close())
		}
		in = bufio.NewReader(&bounded{counter: counter{Reader: unpacked}, packed: packed})
	}
}

// Close releases the decompressors, and the file if Open opened it.
func (r *Reader) Close() error {
	var err error
	for _, closer := range r.closers {
		// A decompressor repeats the error that Read has already returned.
		if _, isFile := closer.(*os.File); isFile {
			err = closer.Close()
		} else {
			_ = closer.Close()
		}
	}
	r.closers = nil
	return err
}

// peek returns the first bytes, without waiting for more of a pipe than a signature needs.
func peek(in *bufio.Reader) ([]byte, error) {
	if _, err := in.Peek(8); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return in.Peek(in.Buffered())
}

// decompress returns nil if head is not the start of compressed data.
func decompress(in io.Reader, head []byte) (io.ReadCloser, error) {
	starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	switch {
	case starts("\x1f\x8b"):
		r, err := gzip.NewReader(in)
		if err != nil {
			return nil, damaged(err)
		}
		return r, nil
	case starts("\x28\xb5\x2f\xfd"), starts("\x50\x2a\x4d\x18"):
		r, err := zstd.NewReader(in, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
		if err != nil {
			return nil, damaged(err)
		}
		return r.IOReadCloser(), nil
	case starts("BZh") && len(head) > 7 && string(head[4:8]) == "1AY&":
		return io.NopCloser(bzip2.NewReader(in)), nil
	case starts("PK\x03\x04"):
		return nil, errors.New("is a zip archive or a workbook; unpack it, or save the sheet as CSV")
	case starts("\xfd7zXZ"), starts("\x04\x22\x4d\x18"), starts("7z\xbc\xaf"):
		return nil, errors.New("is not compressed with gzip, zstd or bzip2; decompress it first")
	case len(head) > 262 && string(head[257:262]) == "ustar" && head[99] == 0:
		return nil, errors.New("is a tar archive; unpack it first")
	}
	return nil, nil
}

func damaged(err error) error {
	return fmt.Errorf("the compressed data is cut short or damaged (%w); copy the file again", err)
}

type counter struct {
	io.Reader
	count int64
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.count += int64(n)
	return n, err
}

// bounded reads from a decompressor until it has given too much for what it has taken.
type bounded struct {
	counter
	packed *counter
}

func (b *bounded) Read(p []byte) (int, error) {
	if b.count > freeExpansion+MaxExpansion*b.packed.count {
		return 0, ErrExpansion
	}
	n, err := b.counter.Read(p)
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, ErrExpansion) {
		err = damaged(err)
	}
	return n, err
}

func asUTF8(in *bufio.Reader, head []byte) io.Reader {
	if order, isWide := utf16Order(head); isWide {
		in = bufio.NewReader(transform.NewReader(in, unicode.UTF16(order, unicode.UseBOM).NewDecoder()))
		head, _ = peek(in) // Read meets the error again
	}
	if mark := []byte("\ufeff"); bytes.HasPrefix(head, mark) {
		_, _ = in.Discard(len(mark)) // they are buffered
	}
	cr := bytes.IndexByte(head, '\r')
	endsLinesWithCR := cr >= 0 && cr+1 < len(head) && bytes.IndexByte(head, '\n') < 0
	if endsLinesWithCR && !IsBinary(head) {
		return lineFeeds{in}
	}
	return in
}

// utf16Order recognises UTF-16 by its mark, or by the zero half of each ASCII character.
func utf16Order(head []byte) (unicode.Endianness, bool) {
	var zeros [2]int
	head = head[:min(len(head), headLength)&^1]
	for i, c := range head {
		if c == 0 {
			zeros[i%2]++
		}
	}
	mostly := func(side int) bool { return zeros[side] > len(head)*3/8 && zeros[1-side] == 0 }
	if bytes.HasPrefix(head, []byte("\xfe\xff")) || mostly(0) {
		return unicode.BigEndian, true
	}
	return unicode.LittleEndian, bytes.HasPrefix(head, []byte("\xff\xfe")) || mostly(1)
}

// IsBinary reports whether the first bytes of head include a control character that text does not use.
func IsBinary(head []byte) bool {
	for _, c := range head[:min(len(head), headLength)] {
		if c < ' ' && c != '\t' && c != '\n' && c != '\r' {
			return true
		}
	}
	return false
}

type lineFeeds struct{ io.Reader }

func (l lineFeeds) Read(p []byte) (int, error) {
	n, err := l.Reader.Read(p)
	for i, c := range p[:n] {
		if c == '\r' {
			p[i] = '\n'
		}
	}
	return n, err
}
