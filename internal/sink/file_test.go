package sink

import (
	"os"
	"strings"
	"testing"

	"github.com/flowprism/flowprism/internal/checks/programtest"
)

func TestFileMendsACutLineAndFollowsRotation(t *testing.T) {
	path := programtest.WriteFile(t, "alerts.jsonl", `{"cut`)
	var stdout strings.Builder
	d := open(t, configure(t, "[{type: file, path: %q}, {type: stdout}]", path), nil, Options{Stdout: &stdout})
	d.Enqueue(scan(1))
	programtest.Eventually(t, "the first alert", func() bool { return d.Status()[0].Delivered == 1 })
	must(t, os.Rename(path, path+".1"))
	d.Enqueue(scan(2))
	d.Close(t.Context())

	first, second := string(encode(t, "native", scan(1)))+"\n", string(encode(t, "native", scan(2)))+"\n"
	equal(t, "the old file", programtest.ReadFile(t, path+".1"), `{"cut`+"\n"+first)
	equal(t, "the new file", programtest.ReadFile(t, path), second)
	equal(t, "standard output", stdout.String(), first+second)
}
