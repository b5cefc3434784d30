package ingest

import (
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
)

func TestVarintsOfEveryLength(t *testing.T) {
	for shift := range 64 {
		for padding := range 10 {
			want := uint64(0xdeadbeefcafef00d) >> shift
			b := protowire.AppendVarint([]byte{0xff}, want)
			if got, end := varint(append(b, "\xff\x01\xff\x01\xff\x01\xff\x01\xff"[:padding]...), 1); got != want ||
				end != len(b) {
				t.Fatalf("%x gives %x, ending at %d", b, got, end)
			}
		}
	}
}

func TestTheVocabularyFitsAShape(t *testing.T) {
	c, err := newCatalog(Options{})
	if err != nil {
		t.Fatal(err)
	}
	if room := maxKeys - len(c.ids); room < int(roleCount) {
		t.Errorf("there is room for only %d names of Options.Fields", room)
	}
}
