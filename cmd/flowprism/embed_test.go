package main

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/flowprism/flowprism/internal/checks/programtest"
)

// buildOutside builds the program of docs/embedding.md in a module of its own.
func buildOutside(t *testing.T) (binary string) {
	t.Helper()
	root, err := filepath.Abs("../..")
	if err != nil {
		t.Fatal(err)
	}
	read := func(name string) string { return programtest.ReadFile(t, filepath.Join(root, name)) }
	program := regexp.MustCompile("(?s)```go\n(.*?)```").FindStringSubmatch(read("docs/embedding.md"))[1]
	folder := filepath.Dir(programtest.WriteFile(t, "main.go", program))
	// It starts from the project's own versions, so that the build needs no network.
	for _, name := range []string{"go.mod", "go.sum"} {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(read(name)), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	const module = "github.com/flowprism/flowprism"
	binary = filepath.Join(folder, "outside.exe")
	for _, arguments := range [][]string{
		{"mod", "edit", "-module=example.com/outside", "-require=" + module + "@v0.0.0", "-replace=" + module + "=" + root},
		{"build", "-buildvcs=false", "-o", binary},
	} {
		command := exec.Command(programtest.Find(t, "go"), arguments...)
		command.Dir = folder
		programtest.Run(t, command)
	}
	return binary
}

func TestAnotherModuleGetsTheAlertsOfReplay(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds a program")
	}
	outside := buildOutside(t)
	compare := func(t *testing.T, path string) {
		want := parseAlertSet(t, []byte(programtest.Run(t, exec.Command("flowprism", "replay", path))))
		want.expect(t, parseAlertSet(t, []byte(programtest.Run(t, exec.Command(outside, path)))))
		t.Logf("%d alerts, of which %d open an incident", len(want), want.count(`"status":"open"`))
	}
	t.Run("office", func(t *testing.T) {
		compare(t, programtest.WriteFile(t, "office.csv", string(bytes.Join(siegeRows(), []byte("\n")))))
	})
	t.Run("campus", func(t *testing.T) {
		data := os.Getenv("FLOWPRISM_DATA")
		if data == "" {
			t.Skip("set FLOWPRISM_DATA to the folder of real data")
		}
		compare(t, filepath.Join(data, "data", "campus.binetflow.gz"))
	})
}
