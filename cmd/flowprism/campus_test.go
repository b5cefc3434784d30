package main

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

func binetflowRow(start time.Time, src, dst netip.Addr) []byte {
	return fmt.Appendf(nil, "%s,0.1,tcp,%v,50000,   ->,%v,4444,FSPA_FSPA,0,0,9,900,400,flow=Background", start.Format("2006/01/02 15:04:05.000000"), src, dst)
}

// campusWithMesh returns the lines of the CTU-13 capture with a mesh planted in it, and the end of its last minute.
func campusWithMesh(t *testing.T) (rows [][]byte, end time.Time) {
	t.Helper()
	data := os.Getenv("FLOWPRISM_DATA")
	if data == "" || testing.Short() {
		t.Skip("set FLOWPRISM_DATA to the folder of real data, and leave out -short")
	}
	packed, err := os.ReadFile(filepath.Join(data, "data", "campus.binetflow.gz"))
	if err != nil {
		t.Fatal(err)
	}
	reader, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		t.Fatal(err)
	}
	text, err := io.ReadAll(reader)
	if err != nil {
		t.Fatal(err)
	}
	rows = bytes.Split(bytes.TrimSpace(text), []byte("\n"))
	var hosts []netip.Addr
	for _, row := range rows[len(rows)/2:] {
		src, err := netip.ParseAddr(strings.Split(string(row), ",")[3])
		if err == nil && strings.HasPrefix(src.String(), "147.32.") && !slices.Contains(hosts, src) {
			if hosts = append(hosts, src); len(hosts) == 15 {
				break
			}
		}
	}
	attack := synth.Attack{Seed: 2, Start: time.Date(2011, 8, 16, 11, 10, 0, 0, time.UTC), Duration: 2 * time.Minute}
	for f := range attack.Mesh(hosts, 0.7) {
		row := binetflowRow(f.Start, f.Src, f.Dst)
		at, _ := slices.BinarySearchFunc(rows[1:], row, bytes.Compare)
		rows = slices.Insert(rows, 1+at, row)
	}
	last, err := time.Parse("2006/01/02 15:04", string(rows[len(rows)-1][:16]))
	if err != nil {
		t.Fatal(err)
	}
	return rows, last.Add(time.Minute)
}

func misdatedPair() (a, b netip.Addr) {
	return netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")
}

// withTheMisdatedPair has that pair talk in every minute. A wrongly dated flow still counts, and must not add a pair.
func withTheMisdatedPair(rows [][]byte, end time.Time) [][]byte {
	a, b := misdatedPair()
	for start := end.Add(-time.Minute); ; start = start.Add(-30 * time.Second) {
		row := binetflowRow(start, a, b)
		at, _ := slices.BinarySearchFunc(rows[1:], row, bytes.Compare)
		if at == 0 {
			return rows
		}
		rows = slices.Insert(rows, 1+at, row)
	}
}

// withHostileRows puts bad records at random places, and directly after the header and at the very end.
func withHostileRows(rows [][]byte) [][]byte {
	random := rand.New(rand.NewPCG(6, 2))
	a, b := misdatedPair()
	kinds := []func() []byte{
		func() []byte { return binetflowRow(time.Unix(0, 0).UTC(), a, b) },
		func() []byte { return binetflowRow(time.Date(1970, 6, 1, 0, 0, 0, 0, time.UTC), a, b) },
		func() []byte { return binetflowRow(time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC), a, b) },
		func() []byte { return []byte(`2011/08/16 10:30:00.000000,0.1,tcp,"192.0.2.1,1,   ->,192.0.2.2,80`) },
		func() []byte { return []byte(`"`) },
		func() []byte { return []byte(`{"ts":[[[[`) },
		func() []byte { return []byte("<script>alert(1)</script>,,,,,,,,,,,,,,") },
		func() []byte { return []byte("this is not a flow") },
		func() []byte {
			noise := make([]byte, 1+random.IntN(300))
			for i := range noise {
				noise[i] = byte(random.Uint32())
			}
			return noise
		},
	}
	mixed := make([][]byte, 0, len(rows)+len(rows)/500)
	for i, row := range rows {
		if mixed = append(mixed, row); i == 0 || i == len(rows)-1 {
			for _, kind := range kinds {
				mixed = append(mixed, kind())
			}
		} else if random.IntN(1000) == 0 {
			mixed = append(mixed, kinds[random.IntN(len(kinds))]())
		}
	}
	return mixed
}

type endlessLine struct{}

func (endlessLine) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = 'x'
	}
	return len(p), nil
}

func TestCampusGivesTheSameAlertsEveryWay(t *testing.T) {
	rows, end := campusWithMesh(t)
	rows = withTheMisdatedPair(rows, end)
	want, hostile := replayRows(t, rows), withHostileRows(rows)
	if want.count(`"open"`, `"mesh"`, `"port":4444`) != 1 {
		t.Fatalf("replay missed the mesh: %v", want)
	}
	lines := func(rows [][]byte) io.Reader { return bytes.NewReader(append(bytes.Join(rows, []byte("\n")), '\n')) }

	t.Run("with hostile lines", func(t *testing.T) {
		half := len(hostile) / 2
		want.expect(t, replayStream(t, io.MultiReader(lines(hostile[:half]), io.LimitReader(endlessLine{}, 200<<20), lines(nil), lines(hostile[half:]))))
	})
	topics := map[string][][]byte{"from kcat with hostile lines": hostile}
	if os.Getenv("FLOWPRISM_LONG") != "" {
		topics["from kcat"] = rows
	}
	for name, rows := range topics {
		t.Run(name, func(t *testing.T) {
			if _, err := exec.LookPath("kcat"); err != nil {
				t.Skip("kcat is not installed")
			}
			s := newService(t, kafkatest.Config(t))
			s.checkpointInterval = 2 * time.Second
			kafkatest.CreateTopic(t, s.kafka, s.kafka.Topics[0], 4)
			kcat := exec.Command("kcat", "-P", "-b", s.kafka.Brokers[0], "-t", s.kafka.Topics[0])
			kcat.Stdin, kcat.Stderr = lines(rows), os.Stderr
			s.must(kcat.Run())
			s.start()
			s.awaitScored(end)
			s.expectAlerts(want)
		})
	}
}
