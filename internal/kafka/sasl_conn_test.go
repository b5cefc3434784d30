package kafka

import (
	"encoding/binary"
	"testing"

	"pgregory.net/rapid"
)

func TestMessagesAreCountedHoweverTheStreamIsCut(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var stream []byte
		endedBy := map[int]int64{0: 0} // at the offsets between messages
		for i, size := range rapid.SliceOfN(rapid.IntRange(0, 600), 1, 6).Draw(t, "sizes") {
			stream = binary.BigEndian.AppendUint32(stream, uint32(size))
			stream = append(stream, make([]byte, size)...)
			endedBy[len(stream)] = int64(i + 1)
		}
		var f framing
		var ended int64
		for at := 0; at < len(stream); {
			next := at + rapid.IntRange(1, len(stream)-at).Draw(t, "piece")
			ended += f.pass(stream[at:next])
			at = next
			want, between := endedBy[at]
			if f.between() != between || between && ended != want {
				t.Fatalf("at byte %d, %d messages have ended, and between is %v", at, ended, f.between())
			}
		}
	})
}
