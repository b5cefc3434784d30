package ingest

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// listFiles expands globs and folders. A file that is named twice is read once.
func listFiles(paths []string) (files []*file, err error) {
	seen := map[string]bool{}
	add := func(path string, info fs.FileInfo, named bool) {
		key, err := filepath.EvalSymlinks(path)
		if err != nil {
			key = path
		}
		key, _ = filepath.Abs(key)
		if !seen[key] {
			seen[key] = true
			files = append(files, &file{path: path, size: info.Size(), regular: info.Mode().IsRegular(), named: named})
		}
	}
	for _, pattern := range paths {
		if pattern == "-" {
			if !seen[pattern] {
				files = append(files, &file{path: "standard input", given: os.Stdin, named: true})
			}
			seen[pattern] = true
			continue
		}
		matches := []string{pattern}
		if _, err := os.Stat(pattern); errors.Is(err, fs.ErrNotExist) {
			matches, _ = filepath.Glob(pattern)
			if len(matches) == 0 {
				const remedy = "check the path, or give - for standard input"
				return nil, fmt.Errorf("%s: no such file or folder; %s", pattern, remedy)
			}
		}
		for _, path := range matches {
			info, err := os.Stat(path)
			if err == nil && info.IsDir() {
				err = walk(path, func(path string, info fs.FileInfo) { add(path, info, false) })
			} else if err == nil {
				add(path, info, true)
			}
			if err != nil {
				return nil, err
			}
		}
	}
	if len(files) == 0 {
		return nil, fmt.Errorf("there is no file to read in %q", paths)
	}
	return files, nil
}

// walk visits the regular files under a folder, except hidden ones.
func walk(folder string, visit func(string, fs.FileInfo)) error {
	// The separator makes WalkDir follow a folder that is itself a link.
	root := folder + string(filepath.Separator)
	return filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		hidden := path != root && err == nil && strings.HasPrefix(entry.Name(), ".")
		switch {
		case hidden && entry.IsDir():
			return fs.SkipDir
		case err == nil && !hidden:
			if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
				visit(path, info)
			}
		}
		return err
	})
}
