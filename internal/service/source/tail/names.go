package tail

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

var (
	// These are what rotation adds to a name, as in conn.log.2.gz, eve.json-20260303 and conn.09:00:00-10:00:00.log.
	compressedEnding = regexp.MustCompile(`\.(gz|zst|bz2|xz|lz4|zip|7z)$`)
	numberEnding     = regexp.MustCompile(`\.(\d{1,4}|old)$`)
	date             = regexp.MustCompile(`[._-]+(20\d\d[._-]?[01]\d[._-]?[0-3]\d|[12]\d{9})([._:T-]*\d)*`)
	hours            = regexp.MustCompile(`\.\d\d:\d\d:\d\d-\d\d:\d\d:\d\d`)
)

// currentName is the path that a file had before it was rotated.
func currentName(path string) string {
	folder, name := filepath.Split(path)
	for _, added := range [...]*regexp.Regexp{compressedEnding, date, hours, numberEnding} {
		name = added.ReplaceAllString(name, "")
	}
	return folder + name
}

// entry is a file that a pattern matches, or else one that was rotated away from a name that it matches.
type entry struct {
	path, pattern string
	info          fs.FileInfo
	rotated       bool
}

// list gives each file once, and the rotated ones last.
func list(patterns []string) (entries []entry, err error) {
	var rotated []entry
	for _, pattern := range patterns {
		folders, wanted := split(pattern)
		for _, folder := range folders {
			found, failure := listFolder(folder, wanted)
			err = cmp.Or(err, failure)
			for _, e := range found {
				e.pattern = pattern
				if e.rotated {
					rotated = append(rotated, e)
				} else {
					entries = append(entries, e)
				}
			}
		}
	}
	seen := map[string]bool{}
	return slices.DeleteFunc(append(entries, rotated...), func(e entry) bool {
		repeated := seen[e.path]
		seen[e.path] = true
		return repeated
	}), err
}

// split returns the folders that a pattern reaches, and the pattern of the names in them.
func split(pattern string) (folders []string, wanted string) {
	if isFolder(pattern) {
		return []string{pattern}, "*"
	}
	folder, wanted := filepath.Dir(pattern), filepath.Base(pattern)
	if _, err := os.Stat(folder); err == nil || errors.Is(err, fs.ErrPermission) {
		return []string{folder}, wanted
	}
	folders, _ = filepath.Glob(folder) // the settings have been checked
	return slices.DeleteFunc(folders, func(path string) bool { return !isFolder(path) }), wanted
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

func listFolder(folder, wanted string) (entries []entry, err error) {
	names, err := os.ReadDir(folder)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, name := range names {
		e := entry{path: filepath.Join(folder, name.Name()), rotated: !matches(wanted, name.Name())}
		if e.rotated && !matches(wanted, currentName(name.Name())) {
			continue
		}
		e.info, _ = os.Stat(e.path) // it may be gone by now
		if e.info != nil && e.info.Mode().IsRegular() {
			entries = append(entries, e)
		}
	}
	return entries, err
}

// matches passes over hidden files as a shell does, since editors and rsync keep their unfinished copies in those.
func matches(pattern, name string) bool {
	if strings.HasPrefix(name, ".") && !strings.HasPrefix(pattern, ".") {
		return false
	}
	matched, _ := filepath.Match(pattern, name)
	return matched || name == pattern
}
