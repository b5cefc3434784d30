package checkpoint

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// diary is work that notes what it is asked to do, and when.
type diary struct {
	began            time.Time
	entries          []string
	due              chan struct{}
	readErr, saveErr error
}

func (d *diary) note(what string) {
	d.entries = append(d.entries, fmt.Sprint(what, "@", time.Since(d.began).Seconds()))
}

func (d *diary) Restore([]byte) error { d.note("restore"); return nil }

func (d *diary) Read(ctx context.Context) error {
	if d.readErr != nil {
		return d.readErr
	}
	<-ctx.Done()
	return ctx.Err()
}

func (d *diary) Due() <-chan struct{} { return d.due }

func (d *diary) Checkpoint(context.Context) error { d.note("save"); return d.saveErr }

func (d *diary) Finish() error { d.note("finish"); return nil }

func TestTheLoopSavesOnTimeAndLastUnlessItsStoreIsLost(t *testing.T) {
	broken := errors.New("broken")
	for _, c := range []struct {
		name    string
		work    diary
		want    string
		wantErr error
	}{
		{"stopped", diary{}, "restore@0 save@10 save@13 save@23 finish@30", nil},
		{"the source fails", diary{readErr: broken}, "restore@0 finish@0", broken},
		{"the store is lost", diary{saveErr: ErrFenced}, "restore@0 save@10", ErrFenced},
	} {
		synctest.Test(t, func(t *testing.T) {
			work := c.work
			work.began, work.due = time.Now(), make(chan struct{}, 1)
			ctx, stop := context.WithCancel(t.Context())
			defer stop()
			defer time.AfterFunc(13*time.Second, func() { work.due <- struct{}{} }).Stop()
			defer time.AfterFunc(30*time.Second, stop).Stop()
			err := Run(ctx, nil, &work, 10*time.Second)
			if got := strings.Join(work.entries, " "); got != c.want || !errors.Is(err, c.wantErr) {
				t.Errorf("%s: %s, and then %v", c.name, got, err)
			}
		})
	}
}
