package service

import (
	"testing"

	"github.com/flowprism/flowprism/internal/service/checkpoint"
	"github.com/flowprism/flowprism/internal/service/exchange"
	"github.com/flowprism/flowprism/internal/service/source"
)

func FuzzState(f *testing.F) {
	c := testConfig(f)
	r := openRig(f, c, 2, nil)
	defer r.crash()
	for message := range messages(attackedOffice(), 5) {
		r.feed(0, message)
		break
	}
	cursor, _ := r.sources[0].Cut(r.output(r.sources[0]))
	today := state{cursors: map[string][]byte{source.KafkaName: cursor}, inherited: []digest{{1}}}
	today.inbox = r.detection.inbox.save()
	f.Add(today.encode())
	f.Add([]byte("\x01\x01\x01t\x00\x06\x01\x01\x02\x00\x00\x00\x04\x01\x00\x00\x00"))
	f.Add([]byte("\xf1\x0bfp\x01\x02\x00\x00\x00\x04\x01\x00\x00\x00"))

	shard, _, _ := exchange.SplitFormat1([]byte("\xf1\x0bfp\x01\x02\x00\x00\x00\x00"))
	f.Add((&state{cursors: map[string][]byte{exchange.ShardName: shard}}).encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := decodeState(data)
		if err == nil {
			reducers := source.NewReducers(nil, r.node.sourceOptions())
			err = source.NewKafka(nil, c.Kafka.Topics, reducers).Restore(s.cursors[source.KafkaName])
		}
		if err == nil {
			err = new(exchange.Shard).Restore(s.cursors[exchange.ShardName])
		}
		var in *inbox
		if err == nil {
			in, err = openInbox(liveWindows(c), s.inbox)
		}
		if err == nil {
			_, err = openInbox(liveWindows(c), in.save())
			must(t, err)
		} else if !checkpoint.Unreadable(err) {
			t.Errorf("this error would not make a folder fall back to its previous checkpoint: %v", err)
		}
	})
}
