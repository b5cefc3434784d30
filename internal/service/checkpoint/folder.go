package checkpoint

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/codec"
)

const (
	currentName  = "checkpoint"
	previousName = "checkpoint.previous"
	partialName  = "checkpoint.partial"
	lockName     = "lock"
)

// Folder is the Store in a state folder, which this process has to itself.
// Its checkpoints are atomic, checksummed and private.
type Folder struct {
	path string
	lock *os.File
	log  *zap.Logger
}

// Open creates the folder if need be, and locks it. The lock ends with the process, however that ends.
func Open(path string, log *zap.Logger) (*Folder, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, fmt.Errorf("cannot create the state folder: %w; name a writable one with --state-dir", err)
	}
	lock, err := os.OpenFile(filepath.Join(path, lockName), os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, fmt.Errorf("cannot use the state folder: %w; name a writable one with --state-dir", err)
	}
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		_ = lock.Close()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			return nil, fmt.Errorf("another flowprism is using the state folder %s; stop it, "+
				"or give this one its own --state-dir", path)
		}
		return nil, fmt.Errorf("cannot lock the state folder %s: %w; put it on a file system that has locks", path, err)
	}
	return &Folder{path: path, lock: lock, log: log}, nil
}

// Close unlocks the folder.
func (f *Folder) Close() { _ = f.lock.Close() }

// Load passes the newest whole checkpoint to restore, if there is one. A checkpoint that fails its checksum, or for
// which restore returns codec.ErrDamaged, is set aside and the one before it tried.
// One from a newer release is an error.
func (f *Folder) Load(_ context.Context, restore func(data []byte) error) (found bool, err error) {
	damaged := false
	for _, name := range []string{currentName, previousName} {
		path := filepath.Join(f.path, name)
		data, err := readFile(path)
		if err == nil {
			err = restore(data)
		}
		switch {
		case err == nil:
			return true, nil
		case errors.Is(err, fs.ErrNotExist):
		case errors.Is(err, codec.ErrDamaged):
			damaged = true
			aside := path + ".damaged-" + time.Now().UTC().Format("20060102T150405.000")
			if err := os.Rename(path, aside); err != nil {
				return false, fmt.Errorf("cannot set a damaged checkpoint aside: %w", err)
			}
			f.log.Error("a checkpoint is damaged and has been set aside; check the disk", zap.String("file", aside),
				zap.Error(err))
		default:
			return false, fmt.Errorf("cannot load %s: %w", path, err)
		}
	}
	if damaged {
		f.log.Error("no whole checkpoint is left, so learning starts again; to avoid that, " +
			"stop and restore the folder from a backup")
	}
	return false, nil
}

// Save makes data the newest checkpoint, and returns its size on disk once it is durable.
// If it fails, the last checkpoint is whole.
func (f *Folder) Save(_ context.Context, data []byte) (size int64, err error) {
	partial := filepath.Join(f.path, partialName)
	size, err = writeFile(partial, data)
	if err == nil {
		err = f.promote(partial)
	}
	if err == nil {
		return size, nil
	}
	_ = os.Remove(partial)
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) {
		return 0, fmt.Errorf("the disk that holds %s is full; free some space (the last checkpoint is whole): %w",
			f.path, err)
	}
	return 0, fmt.Errorf("cannot write a checkpoint (the last one is whole): %w", err)
}

func (f *Folder) promote(partial string) error {
	current, previous := filepath.Join(f.path, currentName), filepath.Join(f.path, previousName)
	// Between the two renames the last checkpoint has the previous name, where Load finds it.
	if err := os.Rename(current, previous); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := os.Rename(partial, current); err != nil {
		return err
	}
	folder, err := os.Open(f.path)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}
