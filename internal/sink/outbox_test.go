package sink

import (
	"encoding/json"
	"slices"
	"strconv"
	"testing"

	"pgregory.net/rapid"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/codec"
)

func queue(t rapid.TB, o *outbox, a alert.Alert) (shed int) {
	native, err := json.Marshal(a)
	if err != nil {
		t.Fatal(err)
	}
	return o.add(entry{Alert: &a, native: native})
}

func pendingNumbers(o *outbox) (numbers []int64) {
	for _, e := range o.pending {
		n, _ := strconv.ParseInt(e.ID, 16, 64)
		numbers = append(numbers, n)
	}
	return numbers
}

func TestAFullOutboxShedsInTheStatedOrder(t *testing.T) {
	o := newOutbox()
	o.configure(Config{MaxPending: 6})
	held := then(scan(0), 0, alert.Open, alert.Low)
	queue(t, o, held)
	o.delivered()
	for _, a := range []alert.Alert{
		then(scan(1), 1, alert.Open, alert.Low),
		then(held, 2, alert.Update, alert.Critical),
		then(held, 3, alert.Resolved, alert.Low),
		then(scan(4), 4, alert.Open, alert.High),
		then(scan(5), 5, alert.Open, alert.Medium),
		then(scan(6), 6, alert.Open, alert.Medium),
	} {
		queue(t, o, a)
	}
	for i, want := range [][]int64{{1, 3, 4, 5, 6, 7}, {1, 3, 4, 6, 7, 8}, {1, 3, 4, 7, 8, 9}, {1, 3, 7, 8, 9, 10},
		{1, 3, 8, 9, 10, 11}} {
		equal(t, "shed", queue(t, o, then(scan(7+i), 7+i, alert.Open, alert.Critical)), 1)
		equal(t, "pending", pendingNumbers(o), want)
	}
}

func TestAnOutboxKeepsOrderAndAccountsForEveryAlert(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		config := Config{Name: "any", MaxPending: leastMaxPending}
		o := newOutbox()
		o.configure(config)
		var added, shed int
		var sent []int64
		add := func(t *rapid.T) {
			added++
			shed += queue(t, o, then(scan(rapid.IntRange(0, 5).Draw(t, "incident")), added,
				rapid.SampledFrom([]alert.Status{alert.Open, alert.Update, alert.Resolved}).Draw(t, "status"),
				rapid.SampledFrom([]alert.Severity{alert.Low, alert.Critical}).Draw(t, "severity")))
		}
		t.Repeat(map[string]func(*rapid.T){
			"add": add,
			"add while one is on its way": func(t *rapid.T) {
				m, exists := o.next()
				if !exists {
					t.Skip()
				}
				for range 4 {
					add(t)
				}
				if still, _ := o.next(); still.ID != m.ID {
					t.Fatalf("alert %s was shed on its way", m.ID)
				}
				sent = append(sent, pendingNumbers(o)[0])
				o.delivered()
			},
			"restart": func(t *rapid.T) {
				var w codec.Writer
				w.Uint(snapshotVersion)
				w.Len(1)
				o.write(&w)
				restored, err := readOutboxes(w.Data)
				if err != nil || len(restored[0].lastSent) != len(o.lastSent) {
					t.Fatalf("restored %+v, %v", restored, err)
				}
				o = restored[0]
				o.configure(config)
			},
			"": func(t *rapid.T) {
				all := slices.Concat(sent, pendingNumbers(o))
				if !slices.IsSorted(all) || len(all)+shed != added || len(o.pending) > config.MaxPending {
					t.Fatalf("added %d, shed %d, sent %v, pending %v", added, shed, sent, pendingNumbers(o))
				}
			},
		})
	})
}
