package textfile

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

func gzipped(text string) string {
	var out strings.Builder
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return out.String()
}

func readFile(t *testing.T, data string) (string, error) {
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(data), 0o600); err != nil {
		t.Fatal(err)
	}
	text, err := ReadFile(path, 100)
	return string(text), err
}

func TestEveryFormGivesTheSameText(t *testing.T) {
	const want = "a: é\nb: 2\n"
	for name, data := range map[string]string{
		"plain":       want,
		"mark, CRLF":  "\ufeffa: é\r\nb: 2\r\n",
		"old Mac":     "a: é\rb: 2\r",
		"UTF-16":      "\xff\xfea\x00:\x00 \x00\xe9\x00\n\x00b\x00:\x00 \x002\x00\n\x00",
		"joined gzip": gzipped(want[:4]) + gzipped(want[4:]),
		"gzip twice":  gzipped(gzipped("\ufeff" + want)),
	} {
		if got, err := readFile(t, data); got != want || err != nil {
			t.Errorf("%s: %q, %v", name, got, err)
		}
	}
}

func TestRefusals(t *testing.T) {
	for want, data := range map[string]string{
		"over 100 bytes":       gzipped(strings.Repeat("a", 101)),
		"cut short or damaged": gzipped("some text")[:15],
		"more than 3 times":    gzipped(gzipped(gzipped(gzipped("a")))),
		"zip archive":          "PK\x03\x04....",
	} {
		if _, err := readFile(t, data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestABombIsRefused(t *testing.T) {
	if testing.Short() {
		t.Skip("unpacks a gibibyte")
	}
	encoder, err := zstd.NewWriter(nil)
	if err != nil {
		t.Fatal(err)
	}
	r, err := NewReader(bytes.NewReader(bytes.Repeat(encoder.EncodeAll(bytes.Repeat([]byte("a"), 8<<20), nil), 1000)))
	if err != nil {
		t.Fatal(err)
	}
	if n, err := io.Copy(io.Discard, r); !errors.Is(err, ErrExpansion) || n > 2*freeExpansion {
		t.Errorf("%d bytes, %v", n, err)
	}
}
