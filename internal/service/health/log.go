package health

import (
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

const (
	// News of a problem is logged after firstPause, and then at pauses that double up to maxNewsPause.
	firstPause   = 2 * time.Second
	maxNewsPause = time.Minute
	// reminderPause is the time between reminders of a warning, or worse, that has no news.
	reminderPause = 10 * time.Minute
)

// Log writes reports to a log as they change. Each line has the process's state in the field health.
// It is for one goroutine.
type Log struct {
	log    *zap.Logger
	last   Report
	logged map[State]entry
	noted  map[string]time.Time
}

// entry is what was last logged of a problem.
type entry struct {
	Condition
	at    time.Time
	pause time.Duration
}

// NewLog takes a start for granted.
func NewLog(log *zap.Logger) *Log {
	return &Log{log: log, last: Initial(), logged: map[State]entry{}, noted: map[string]time.Time{}}
}

// Write logs the problems that have begun, changed or ended.
func (l *Log) Write(report Report) {
	before := l.last
	l.last = report
	for _, problem := range before.Problems {
		if !report.Has(problem.State) {
			l.end(problem)
		}
	}
	for _, problem := range report.Problems {
		leadsAnew := problem.State == report.State && before.State != report.State
		if leadsAnew || l.isDue(problem) {
			l.write(problem)
		}
	}
	if report.State == Healthy && before.State != Healthy {
		l.write(report.Condition)
	}
	l.writeNotes()
}

// Flush takes the last report of a process, and logs only the totals of losses that have risen.
func (l *Log) Flush(last Report) {
	for _, problem := range last.Problems {
		if problem.Level != Pending && l.logged[problem.State].version != problem.version {
			l.write(problem)
		}
	}
}

func (l *Log) isDue(problem Condition) bool {
	last, known := l.logged[problem.State]
	switch {
	case problem.State == Starting:
		return false
	case !known || last.Level != problem.Level:
		return true
	case last.version != problem.version:
		return time.Since(last.at) >= last.pause
	}
	return problem.Level != Pending && time.Since(last.at) >= reminderPause
}

func (l *Log) write(c Condition) {
	level := zapcore.InfoLevel
	switch c.Level {
	case Warning:
		level = zapcore.WarnLevel
	case Critical:
		level = zapcore.ErrorLevel
	}
	l.log.Log(level, strings.TrimSpace(c.Label+": "+c.Explanation+" "+c.Remedy), l.fields(c)...)
	l.logged[c.State] = entry{c, time.Now(), min(max(2*l.logged[c.State].pause, firstPause), maxNewsPause)}
}

func (l *Log) end(problem Condition) {
	delete(l.logged, problem.State)
	if problem.Level != Pending {
		l.log.Info("No longer a problem: "+problem.Label+".", l.fields(problem)...)
	}
}

func (l *Log) fields(about Condition) []zap.Field {
	fields := []zap.Field{zap.String("health", string(l.last.State))}
	if about.State != Healthy {
		fields = append(fields, zap.String("problem", string(about.State)))
	}
	return fields
}

// writeNotes logs each note once, unless it has been away for a while.
func (l *Log) writeNotes() {
	for note, seen := range l.noted {
		if !slices.Contains(l.last.Notes, note) && time.Since(seen) > reminderPause {
			delete(l.noted, note)
		}
	}
	for _, note := range l.last.Notes {
		if l.noted[note].IsZero() {
			l.log.Warn(note, zap.String("health", string(l.last.State)))
		}
		l.noted[note] = time.Now()
	}
}
