package checkpoint

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/codec"
)

// saved returns a folder that has had each text saved in turn.
func saved(t *testing.T, texts ...string) *Folder {
	t.Helper()
	dir, err := Open(filepath.Join(t.TempDir(), "state"), zap.NewNop())
	must(t, err)
	t.Cleanup(dir.Close)
	for _, text := range texts {
		_, err := dir.Save(t.Context(), []byte(text))
		must(t, err)
	}
	return dir
}

func load(t *testing.T, dir *Folder) (text string) {
	t.Helper()
	found, err := dir.Load(t.Context(), func(data []byte) error { text = string(data); return nil })
	if err != nil || found != (text != "") {
		t.Fatalf("loaded %q: %t, %v", text, found, err)
	}
	return text
}

func TestNewestIsLoadedAndPrivate(t *testing.T) {
	if got := load(t, saved(t)); got != "" {
		t.Errorf("an empty folder holds %q", got)
	}
	dir := saved(t, "one", "two", "three")
	if got := load(t, dir); got != "three" {
		t.Errorf("loaded %q", got)
	}
	for _, name := range []string{".", currentName, previousName, lockName} {
		info, err := os.Stat(filepath.Join(dir.path, name))
		if must(t, err); info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", name, info.Mode())
		}
	}
}

func TestAnyDamageFallsBack(t *testing.T) {
	dir := saved(t, "old", "new")
	current := filepath.Join(dir.path, currentName)
	whole, err := os.ReadFile(current)
	must(t, err)
	for i := range whole {
		flipped := slices.Clone(whole)
		flipped[i] ^= 0x10
		for _, damaged := range [][]byte{flipped, whole[:i]} {
			must(t, os.WriteFile(current, damaged, 0o600))
			if got := load(t, dir); got != "old" {
				t.Fatalf("damage at byte %d: loaded %q", i, got)
			}
			aside, _ := filepath.Glob(current + ".damaged-*")
			if len(aside) != 1 {
				t.Fatalf("set aside: %v", aside)
			}
			must(t, os.Remove(aside[0]))
		}
	}
}

func TestCrashBetweenRenames(t *testing.T) {
	dir := saved(t, "old", "new")
	must(t, os.Rename(filepath.Join(dir.path, currentName), filepath.Join(dir.path, previousName)))
	must(t, os.WriteFile(filepath.Join(dir.path, partialName), []byte("half"), 0o600))
	if got := load(t, dir); got != "new" {
		t.Errorf("loaded %q", got)
	}
}

func TestNewerIsRefusedAndKept(t *testing.T) {
	dir := saved(t, "old", "new")
	current, file := filepath.Join(dir.path, currentName), append([]byte(magic), fileVersion+1)
	must(t, os.WriteFile(current,
		binary.BigEndian.AppendUint32(file, crc32.Checksum(file, crc32.MakeTable(crc32.Castagnoli))), 0o600))
	if _, err := dir.Load(t.Context(), func([]byte) error { return nil }); !errors.Is(err, codec.ErrNewer) {
		t.Errorf("got %v", err)
	}
	_, err := os.Stat(current)
	must(t, err)
}

func TestOneProcessAtATime(t *testing.T) {
	dir := saved(t)
	if _, err := Open(dir.path, zap.NewNop()); err == nil || !strings.Contains(err.Error(), "another flowprism") {
		t.Fatalf("a second Open gives %v", err)
	}
	dir.Close()
	again, err := Open(dir.path, zap.NewNop())
	must(t, err)
	again.Close()
}

func TestFullDisk(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("this system has no /dev/full")
	}
	dir := saved(t, "old")
	must(t, os.Symlink("/dev/full", filepath.Join(dir.path, partialName)))
	if _, err := dir.Save(t.Context(), []byte("new")); err == nil || !strings.Contains(err.Error(), "is full") {
		t.Errorf("got %v", err)
	}
	if got := load(t, dir); got != "old" {
		t.Errorf("loaded %q", got)
	}
	if _, err := dir.Save(t.Context(), []byte("later")); err != nil || load(t, dir) != "later" {
		t.Errorf("with space again: %v", err)
	}
}
