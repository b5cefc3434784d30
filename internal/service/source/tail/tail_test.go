package tail

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/flowprism/flowprism/internal/codec"
)

const header = "#fields\tts\tsrc\nts,src,dst\n"

// rig is a folder, a writer of numbered rows, and a reader that can be restarted.
type rig struct {
	t       *testing.T
	folder  string
	pattern string
	set     *Set

	written, read    []string
	lost, unreadable int
}

func newRig(t *testing.T, pattern string) *rig {
	r := &rig{t: t, folder: t.TempDir(), pattern: pattern}
	r.restart()
	t.Cleanup(func() { r.set.Close() })
	return r
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) path(name string) string { return filepath.Join(r.folder, name) }

func (r *rig) restart() {
	var saved codec.Writer
	if r.set != nil {
		r.set.Write(&saved)
		r.set.Close()
	}
	r.set = NewSet([]string{r.path(r.pattern)}, Events{
		Unreadable: func(string, error) { r.unreadable++ },
		Lost:       func(string) { r.lost++ },
	})
	in := codec.NewReader(saved.Data)
	r.set.Read(in)
	r.must(in.Close())
}

// rows returns new rows, which the reader is then expected to give.
func (r *rig) rows(count int) string {
	from := len(r.written)
	for n := from; n < from+count; n++ {
		r.written = append(r.written, fmt.Sprintf("%d,10.0.0.1,10.0.0.2", 1_700_000_000+n))
	}
	return strings.Join(r.written[from:], "\n") + "\n"
}

func (r *rig) add(name, text string) {
	r.t.Helper()
	file, err := os.OpenFile(r.path(name), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	r.must(err)
	_, err = file.WriteString(text)
	r.must(err)
	r.must(file.Close())
}

func (r *rig) content(name string) string {
	text, err := os.ReadFile(r.path(name))
	r.must(err)
	return string(text)
}

func (r *rig) rename(from, to string) { r.must(os.Rename(r.path(from), r.path(to))) }

func (r *rig) copyTruncate(from, to string) {
	r.add(to, r.content(from))
	r.must(os.Truncate(r.path(from), 0))
}

func (r *rig) compress(name string) {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte(r.content(name)))
	r.must(w.Close())
	r.add(name+".gz", packed.String())
	r.must(os.Remove(r.path(name)))
}

// poll takes at most so many lines of each log.
func (r *rig) poll(limit int) {
	r.t.Helper()
	_, err := r.set.Poll()
	r.must(err)
	for _, log := range r.set.Logs() {
		for taken := 0; taken < limit && log.Peek(0) != nil; taken++ {
			line := log.Peek(0)
			log.Take(line)
			if !strings.Contains(header, string(line)) {
				r.read = append(r.read, strings.TrimSpace(string(line)))
			}
		}
	}
}

const all = 1 << 30

func (r *rig) expectEachRowOnce(lost int) {
	r.t.Helper()
	r.poll(all)
	r.poll(all)
	r.restart()
	r.poll(all)
	if slices.Sort(r.read); !slices.Equal(r.read, r.written) {
		r.t.Errorf("read %d rows, %d of them distinct; want the %d written",
			len(r.read), len(slices.Compact(r.read)), len(r.written))
	}
	if r.lost != lost {
		r.t.Errorf("%d logs were reported lost, want %d", r.lost, lost)
	}
}

func TestEachRowIsReadOnceHoweverALogIsRotated(t *testing.T) {
	rotations := map[string]func(*rig){
		"rename":             func(r *rig) { r.rename("conn.log", "conn.log.1") },
		"rename to a date":   func(r *rig) { r.rename("conn.log", "conn.2026-03-03-09-00-00.log") },
		"rename to anything": func(r *rig) { r.rename("conn.log", "yesterday") },
		"rename, and the writer goes on": func(r *rig) {
			r.rename("conn.log", "conn.log.1")
			r.poll(all)
			r.add("conn.log.1", r.rows(5))
		},
		"rename and compress": func(r *rig) {
			r.rename("conn.log", "conn.log-20260303")
			r.compress("conn.log-20260303")
		},
		"twice": func(r *rig) {
			r.rename("conn.log", "conn.log.2")
			r.compress("conn.log.2")
			r.add("conn.log.1", header+r.rows(50))
		},
		"copytruncate":             func(r *rig) { r.copyTruncate("conn.log", "conn.log.1") },
		"copytruncate to anything": func(r *rig) { r.copyTruncate("conn.log", "yesterday") },
		"copytruncate, seen halfway": func(r *rig) {
			text := r.content("conn.log")
			r.add("conn.log.1", text[:len(text)/3])
			r.poll(all)
			r.add("conn.log.1", text[len(text)/3:])
			r.poll(all)
			r.must(os.Truncate(r.path("conn.log"), 0))
		},
		"copytruncate under a writer that does not append": func(r *rig) {
			size := len(r.content("conn.log"))
			r.copyTruncate("conn.log", "conn.log.1")
			r.must(os.Truncate(r.path("conn.log"), int64(size)))
		},
	}
	for name, rotate := range rotations {
		for _, pattern := range []string{"conn.log", "conn*", "."} {
			for _, down := range []bool{false, true} {
				t.Run(fmt.Sprintf("%s/%s/down=%v", name, pattern, down), func(t *testing.T) {
					r := newRig(t, pattern)
					r.add("conn.log", header+r.rows(4000))
					r.poll(3000)
					if down {
						r.restart()
					}
					r.add("conn.log", r.rows(100))
					rotate(r)
					// It is longer than the old one, so its size does not show that it is new.
					r.add("conn.log", header+r.rows(5000))
					r.expectEachRowOnce(0)
				})
			}
		}
	}
}

func TestAnOpenLogIsReadToItsEndThoughItIsDeleted(t *testing.T) {
	r := newRig(t, "conn.log")
	r.add("conn.log", header+r.rows(10))
	r.poll(all)
	r.add("conn.log", r.rows(10))
	r.must(os.Remove(r.path("conn.log")))
	r.poll(all)
	if !slices.Equal(r.read, r.written) || r.lost != 0 {
		t.Errorf("read %d of %d rows, and %d logs were reported lost", len(r.read), len(r.written), r.lost)
	}
}

func TestALogThatIsGoneIsReportedOnce(t *testing.T) {
	r := newRig(t, "conn.log")
	r.add("conn.log", header+r.rows(10))
	r.poll(all)
	r.restart()
	r.must(os.Remove(r.path("conn.log")))
	r.add("conn.log", header+r.rows(10))
	r.expectEachRowOnce(1)
}

func TestWhatWasRotatedBeforeFollowingBeganIsNeverRead(t *testing.T) {
	r := newRig(t, "conn.log")
	r.add("conn.log.1", header+"1600000000,10.0.0.1,10.0.0.2\n")
	r.add("conn.log", header+r.rows(10))
	r.poll(all)
	r.restart()
	r.rename("conn.log.1", "conn.log.2")
	r.compress("conn.log.2")
	r.rename("conn.log", "conn.log.1")
	r.add("conn-other.log", header+"1600000001,10.0.0.1,10.0.0.2\n")
	r.expectEachRowOnce(0)
}

func TestLogsThatStartAlikeAreToldApart(t *testing.T) {
	r := newRig(t, "conn.log")
	const banner = "exporter build 1234\n"
	r.add("conn.log", banner+r.rows(4000))
	r.poll(all)
	r.rename("conn.log", "conn.log.1")
	r.add("conn.log", banner+r.rows(3000))
	r.written = append(r.written, strings.TrimSpace(banner), strings.TrimSpace(banner))
	r.expectEachRowOnce(0)
}

func TestALogWhoseEndWasLostIsNotReadAgain(t *testing.T) {
	r := newRig(t, "conn.log")
	r.add("conn.log", r.rows(5000))
	r.poll(all)
	r.restart()
	r.must(os.Truncate(r.path("conn.log"), int64(len(r.content("conn.log"))/5000*4990)))
	r.add("conn.log", r.rows(30))
	// The first ten new rows lie before the position.
	r.written = slices.Delete(r.written, 5000, 5010)
	r.expectEachRowOnce(1)
}

func TestAnUnfinishedLineWaitsUntilItsLogHasEnded(t *testing.T) {
	r := newRig(t, "conn.log")
	rows := r.rows(3)
	r.add("conn.log", rows[:len(rows)-10])
	r.poll(all)
	r.add("conn.log", rows[len(rows)-10:len(rows)-1])
	if r.poll(all); len(r.read) != 2 {
		t.Fatalf("read %q, want only the two whole rows", r.read)
	}
	r.rename("conn.log", "conn.log.1")
	r.must(os.Chtimes(r.path("conn.log.1"), time.Time{}, time.Now().Add(-time.Minute)))
	r.expectEachRowOnce(0)
}

func TestMoreLogsThanMayBeOpenAreAllRead(t *testing.T) {
	r := newRig(t, "*/*.csv")
	for n := range 2 * maxOpen {
		r.must(os.Mkdir(r.path(fmt.Sprint(n)), 0o700))
		r.add(fmt.Sprint(n, "/flows.csv"), header+r.rows(200))
	}
	r.poll(5)
	r.expectEachRowOnce(0)
}

func TestEncodingsAndOddFiles(t *testing.T) {
	r := newRig(t, "*")
	wide := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewEncoder()
	addWide := func(text string) {
		encoded, _ := wide.String(text)
		r.add("wide.csv", encoded)
	}
	addWide(byteOrderMark + header + r.rows(10))
	r.add("marked.csv", byteOrderMark+header+strings.ReplaceAll(r.rows(10), "\n", "\r\n"))
	r.add("capture.pcap", "\xd4\xc3\xb2\xa1\x02\x00\x04\x00\n123\n")
	r.add(".hidden.csv", "1600000000,10.0.0.1,10.0.0.2\n")
	r.poll(all)
	addWide(r.rows(10))
	r.add("capture.pcap", "\x00")
	if r.poll(all); r.unreadable != 1 {
		t.Errorf("%d files were called unreadable, want 1", r.unreadable)
	}
	r.expectEachRowOnce(0)
}

func TestALineWithoutEndComesInBoundedPieces(t *testing.T) {
	r := newRig(t, "conn.log")
	r.add("conn.log", r.rows(1)+strings.Repeat("x", 3*MaxLine)+"\n"+r.rows(1))
	r.poll(all)
	isTooLong := func(line string) bool { return len(line) > MaxLine }
	if last := r.read[len(r.read)-1]; last != r.written[1] || slices.ContainsFunc(r.read, isTooLong) {
		t.Errorf("read %d lines, the last of them %.40q", len(r.read), last)
	}
}

func TestCurrentName(t *testing.T) {
	for rotated, want := range map[string]string{
		"conn.log.1":                    "conn.log",
		"conn.log.12.gz":                "conn.log",
		"eve.json-20260303":             "eve.json",
		"pfirewall.log.old":             "pfirewall.log",
		"conn.2026-03-03-09-00-00.log":  "conn.log",
		"flows_20260303T0900.csv.zst":   "flows.csv",
		"eve.json.1772528400":           "eve.json",
		"conn.09:00:00-10:00:00.log.gz": "conn.log",
		"sensor-2.csv":                  "sensor-2.csv",
		"192.168.10.11.log":             "192.168.10.11.log",
		"conn.log.pos":                  "conn.log.pos",
	} {
		if got := currentName(rotated); got != want {
			t.Errorf("%s was %s, want %s", rotated, got, want)
		}
	}
}

func TestARotationBetweenAPollAndTheFirstReadMixesNoLogs(t *testing.T) {
	r := newRig(t, "eve.json")
	r.add("eve.json", header+r.rows(5))
	r.poll(0)
	r.copyTruncate("eve.json", "eve.json.1")
	r.add("eve.json", header+r.rows(5))
	if line := r.set.Logs()[0].Peek(0); line != nil {
		t.Errorf("the old log begins with the new one's line %q", line)
	}
	r.expectEachRowOnce(0)
}

func TestARotatedLogThatCannotBeUnpackedIsMentioned(t *testing.T) {
	const xz = "\xfd7zXZ\x00\x00\x04\xe6\xd6\xb4\x46"
	r := newRig(t, "conn.log")
	r.add("conn.log.2.xz", xz)
	r.add("conn.log", header+r.rows(10))
	if r.poll(all); r.unreadable != 0 {
		t.Error("a log from before the first start was mentioned")
	}
	r.add("conn.log.1.xz", xz)
	if r.poll(all); r.unreadable != 1 {
		t.Errorf("%d files were called unreadable, want 1", r.unreadable)
	}
}
