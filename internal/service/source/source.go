// Package source is where flows come from. It has the Source that the service reads, the parts from which one is
// built, and the sources for Kafka's flow topics, NetFlow datagrams, files and pipes.
// It also tells a person what was read.
package source

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/window"
)

// Source gives updates for one or more streams. A stream is a sequence of flows with a clock of its own, such as a
// partition or a file. Its name must be the same after a restart, and differ from those of other sources' streams.
//
// The service calls Restore, then Read, and Close last. It calls Cut while Read runs, and once after it.
type Source interface {
	// Name is the key of the source's cursor in a checkpoint, and so must never change.
	Name() string
	// Restore starts from a cursor that Cut returned, or afresh from nil. It replaces what an earlier call restored.
	Restore(cursor []byte) error
	// Read returns once ctx has ended, or nil when there will never be more. Any other error stops the process.
	Read(ctx context.Context, out Output) error
	// Cut adds to out whatever the source has read and still holds, and returns where reading would resume.
	// No one has out.Hold meanwhile. Commit, which may be nil, is called once the cursor is durable.
	Cut(out Output) (cursor []byte, commit func())
	// Close follows the last commit.
	Close()
}

// Output takes one source's updates. It is safe for concurrent use.
type Output interface {
	// Expect names all of the source's streams, before the first Add and whenever they change.
	// No slice is complete until every stream of every source has passed it or is idle.
	Expect(streams []string)
	// AwaitRoom returns once scoring has caught up enough, and the stream is not too far ahead of the slowest.
	// Call it before Hold, never under it.
	AwaitRoom(ctx context.Context, stream string) error
	// Hold keeps Cut waiting until release is called. Add an update and move the cursor under one Hold,
	// so that a checkpoint has both or neither. Several goroutines may each have one.
	Hold() (release func())
	// Add takes a stream's next update, and never waits for scoring.
	Add(stream string, update window.Update)
	// SaveSoon asks for a checkpoint, and returns at once.
	SaveSoon()
	// Save makes a checkpoint, and returns when it is committed or has failed. Do not call it under Hold.
	Save(ctx context.Context)
	// SetFault makes the process unready, with the error as the reason, until it is called with nil.
	SetFault(err error)
}

// Options are what all the sources of a process share.
type Options struct {
	Input  ingest.Options
	Window window.Options
	// IdleAfter is how long a stream that brings no usable flow holds the others back.
	IdleAfter time.Duration
	Meter     *Meter
	Log       *zap.Logger
}
