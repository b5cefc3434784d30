package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"testing"

	"github.com/flowprism/flowprism/internal/paper/randomgraph"
	"github.com/flowprism/flowprism/internal/paper/scan"
)

// The graph is a little larger than the paper's largest, has a power law's hubs, and holds a cluster like the one found there.
func TestScanOfALargeGraphFitsIn12GiB(t *testing.T) {
	if os.Getenv("FLOWPRISM_LONG") == "" {
		t.Skip("takes minutes and 12 GiB; set FLOWPRISM_LONG=1")
	}
	const vertices = 1_705_000
	random := rand.New(rand.NewPCG(1, 1))
	degrees := make([]float64, vertices)
	for i := range degrees {
		degrees[i] = 6.55 * math.Sqrt(vertices/float64(i+1))
	}
	var planted []int32
	var want []string
	for _, v := range random.Perm(vertices)[:70] {
		planted, want = append(planted, int32(v)), append(want, strconv.Itoa(v))
	}
	path := filepath.Join(t.TempDir(), "edges.txt")
	file, err := os.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	text := bufio.NewWriter(file)
	for _, e := range randomgraph.Union(randomgraph.ChungLu(degrees, random), randomgraph.Cluster(planted, 0.99, random)) {
		fmt.Fprintln(text, e.Row, e.Col)
	}
	if err := errors.Join(text.Flush(), file.Close()); err != nil {
		t.Fatal(err)
	}

	cmd := exec.CommandContext(t.Context(), "flowprism", "scan", "--memory", "12", path)
	cmd.Stderr = t.Output()
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	peak := int64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) << 10 //nolint:unconvert // it is narrower on 32 bits
	if t.Logf("peak memory %s, CPU time %s", scan.Bytes(peak), cmd.ProcessState.UserTime()+cmd.ProcessState.SystemTime()); peak > 12<<30 {
		t.Error("the peak is over 12 GiB")
	}
	var best scan.Group
	if err := json.NewDecoder(bytes.NewReader(out)).Decode(&best); err != nil {
		t.Fatal(err)
	}
	slices.Sort(want)
	if slices.Sort(best.Vertices); !slices.Equal(best.Vertices, want) {
		t.Errorf("the best group is %+v, want %v", best, want)
	}
}
