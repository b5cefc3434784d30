package checkpoint

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"

	"github.com/flowprism/flowprism/internal/codec"
)

// A file is the magic line, a version byte, the data, and the CRC-32C of all that. Every version keeps this frame,
// so that damage to the version is not taken for a newer release.
const (
	magic       = "flowprism checkpoint\n"
	fileVersion = 1
)

func writeFile(path string, data []byte) (size int64, err error) {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_WRONLY|os.O_TRUNC, 0o600)
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	sum := crc32.New(crc32.MakeTable(crc32.Castagnoli))
	out := io.MultiWriter(file, sum)
	for _, part := range [][]byte{[]byte(magic), {fileVersion}, data} {
		if _, err := out.Write(part); err != nil {
			return 0, err
		}
		size += int64(len(part))
	}
	if _, err := file.Write(sum.Sum(nil)); err != nil {
		return 0, err
	}
	return size + crc32.Size, file.Sync()
}

func readFile(path string) ([]byte, error) {
	file, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	end := len(file) - crc32.Size
	if end <= len(magic) || !bytes.HasPrefix(file, []byte(magic)) ||
		crc32.Checksum(file[:end], crc32.MakeTable(crc32.Castagnoli)) != binary.BigEndian.Uint32(file[end:]) {
		return nil, fmt.Errorf("wrong checksum: %w", codec.ErrDamaged)
	}
	if version := file[len(magic)]; version > fileVersion {
		return nil, fmt.Errorf("format %d: %w", version, codec.ErrNewer)
	}
	return file[len(magic)+1 : end], nil
}
