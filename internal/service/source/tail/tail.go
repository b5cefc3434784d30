// Package tail reads the lines of files that grow, and are renamed, copied, cut short or compressed meanwhile.
//
// A log is known by its content, never by its name or inode. It has one position, and is read from whichever file
// holds the text after that position. So every way of rotating is the same case, whether or not the reader was running.
package tail

import (
	"cmp"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	// maxOpen bounds the open files. An open one can be read to its end wherever it is moved.
	maxOpen = 128
	// lingerTime is how long a file is watched after it has lost its name, since its writer may not know yet.
	lingerTime = time.Minute
	// forgetAfter is how long a log that is in no file is remembered.
	forgetAfter = 24 * time.Hour
)

// Events tells of what cannot be read. Each function must be set.
type Events struct {
	// Unreadable is called for a file that holds something other than lines of text.
	Unreadable func(path string, cause error)
	// Lost is called when what was written to a log since it was last read, if anything, is gone.
	Lost func(name string)
}

// Set is the logs that some patterns name. It is for one goroutine.
type Set struct {
	patterns []string
	// begun has the patterns that have been polled, in this run or an earlier one.
	begun  []string
	events Events

	logs  map[identity][]*Log
	files map[string]*file
	// nameless are open files that have been renamed or deleted.
	nameless []*file
	open     *simplelru.LRU[*file, struct{}]
}

// NewSet takes absolute paths of files or folders, which may have wildcards.
func NewSet(patterns []string, events Events) *Set {
	s := &Set{patterns: patterns, events: events, logs: map[identity][]*Log{}, files: map[string]*file{}}
	s.open, _ = simplelru.NewLRU(maxOpen, func(f *file, _ struct{}) { f.close() }) // only a size below 1 is an error
	return s
}

// Close closes the files.
func (s *Set) Close() { s.open.Purge() }

// Poll looks for new files and new lines. It returns the number of files that the patterns match.
// After an error, the files that could be read are still read.
func (s *Set) Poll() (matched int, err error) {
	known := len(s.logs)
	matched, err = s.look()
	if len(s.logs) > known {
		// A file may have been rotated since it was listed, and the log before the new one must be read first.
		return s.look()
	}
	return matched, err
}

func (s *Set) look() (matched int, err error) {
	entries, err := list(s.patterns)
	problems := []error{err}
	listed := make(map[string]*file, len(entries))
	for _, e := range entries {
		f := s.fileAt(e)
		listed[e.path] = f
		isPast := e.rotated && !slices.Contains(s.begun, e.pattern)
		err := s.examine(f, e.info, isPast)
		if !e.rotated {
			matched++
			problems = append(problems, err)
		}
	}
	s.keepNameless(listed)
	s.files, s.begun = listed, s.patterns
	s.findMissing()
	return matched, cmp.Or(problems...)
}

func (s *Set) fileAt(e entry) *file {
	if known := s.files[e.path]; known != nil && os.SameFile(known.info, e.info) {
		return known
	}
	return &file{set: s, path: e.path, info: e.info, rotated: e.rotated}
}

// keepNameless goes on with the open files that are no longer listed, for as long as they grow.
func (s *Set) keepNameless(listed map[string]*file) {
	for path, f := range s.files {
		if listed[path] != f {
			f.rotated, f.changed = true, time.Now()
			s.nameless = append(s.nameless, f)
		}
	}
	s.nameless = slices.DeleteFunc(s.nameless, func(f *file) bool {
		isWanted := f.handle != nil && f.log != nil && (f.unread || time.Since(f.changed) < lingerTime)
		if !isWanted {
			s.open.Remove(f)
			f.detach()
		} else if info, err := f.handle.Stat(); err == nil {
			f.observe(info)
		}
		return !isWanted
	})
}

// examine works out which log a file holds, if the file has changed. A log that isPast is passed over, if it is new.
func (s *Set) examine(f *file, info fs.FileInfo, isPast bool) error {
	f.observe(info)
	if f.examined {
		return nil
	}
	id, found, err := f.identify()
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if _, mayPass := errors.AsType[*fs.PathError](err); mayPass {
		return err
	}
	if err != nil && !f.refused && !isPast {
		s.events.Unreadable(f.path, err)
	}
	f.examined, f.refused = true, err != nil
	if found && f.log != nil && f.log.id == id && f.mayHold(f.log) {
		return nil
	}
	f.detach()
	if found && !s.attachToKnown(f, id) {
		log := &Log{id: id, name: currentName(f.path), skipped: isPast}
		s.logs[id] = append(s.logs[id], log)
		f.attach(log)
	}
	return nil
}

func (s *Set) attachToKnown(f *file, id identity) bool {
	at := slices.IndexFunc(s.logs[id], f.mayHold)
	if at >= 0 {
		f.attach(s.logs[id][at])
	}
	return at >= 0
}

// findMissing looks among their neighbours for the logs that have just lost their last file, and forgets old ones.
func (s *Set) findMissing() {
	var missing []*Log
	folders := map[string]bool{}
	for id, logs := range s.logs {
		for _, log := range logs {
			if len(log.files) == 0 && log.missingSince.IsZero() {
				log.missingSince = time.Now()
				if log.live {
					missing, folders[filepath.Dir(log.name)] = append(missing, log), true
				}
			}
		}
		s.logs[id] = slices.DeleteFunc(logs, (*Log).isForgotten)
		if len(s.logs[id]) == 0 {
			delete(s.logs, id)
		}
	}
	for folder := range folders {
		s.search(folder)
	}
	for _, log := range missing {
		if len(log.files) == 0 {
			s.events.Lost(log.name)
		}
	}
}

// search adopts the files of a folder that hold a known log, whatever their names.
func (s *Set) search(folder string) {
	names, _ := os.ReadDir(folder) // a log that is not found is reported
	for _, name := range names {
		path := filepath.Join(folder, name.Name())
		info, err := os.Stat(path)
		if err != nil || !info.Mode().IsRegular() || s.files[path] != nil {
			continue
		}
		f := &file{set: s, path: path, info: info, rotated: true, changed: time.Now()}
		id, found, _ := f.identify()
		if found && s.attachToKnown(f, id) {
			s.nameless = append(s.nameless, f)
		} else {
			s.open.Remove(f)
		}
	}
}

// Logs lists all that are remembered, in an order that a restart does not change.
func (s *Set) Logs() []*Log {
	logs := slices.Concat(slices.Collect(maps.Values(s.logs))...)
	slices.SortStableFunc(logs, func(a, b *Log) int {
		return cmp.Or(cmp.Compare(a.name, b.name), cmp.Compare(a.id, b.id))
	})
	return logs
}
