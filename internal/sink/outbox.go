package sink

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/flowprism/flowprism/alert"
)

const (
	// A resolution is remembered for as long as Alertmanager asks to have it repeated.
	resolvedMemory = 5 * time.Minute
	// An incident whose resolution never comes, as when another process took it over, must not fire for ever.
	openMemory = 7 * 24 * time.Hour
)

// entry is an alert with the wall time at which it was queued or, once delivered, sent.
type entry struct {
	*alert.Alert
	// native is the alert's JSON, kept so that a checkpoint only has to copy it.
	native []byte
	at     time.Time
}

// outbox is what one sink has yet to be sent, and what it has been told.
type outbox struct {
	// wake holds a token when pending has grown.
	wake chan struct{}

	mu      sync.Mutex
	config  Config
	pending []entry
	// lastSent has the last alert that the sink took for each incident.
	lastSent map[string]entry
	status   Status
}

func newOutbox() *outbox {
	return &outbox{wake: make(chan struct{}, 1), lastSent: map[string]entry{}}
}

func (o *outbox) configure(c Config) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.config = c
}

// add queues e if the sink wants it, and returns how many alerts were shed to make room.
func (o *outbox) add(e entry) (shed int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	tooMild := e.Severity.Rank() < o.config.MinSeverity.Rank()
	if tooMild && !o.knows(e.Incident) {
		return 0
	}
	o.pending = append(o.pending, e)
	for ; len(o.pending) > o.config.maxPending(); shed++ {
		i := o.leastNeeded()
		o.pending = slices.Delete(o.pending, i, i+1)
		o.status.Shed++
	}
	select {
	case o.wake <- struct{}{}:
	default:
	}
	return shed
}

func (o *outbox) knows(incident string) bool {
	_, wasSent := o.lastSent[incident]
	return wasSent || slices.ContainsFunc(o.pending, func(e entry) bool { return e.Incident == incident })
}

// leastNeeded picks the alert to shed: first an update that a later alert replaces, then one of the lowest
// severity, and last the resolution of an incident that the sink holds open. Among equals it is the oldest.
// The first alert is spared, as it may be on its way.
func (o *outbox) leastNeeded() int {
	closesOpenIncident := alert.Critical.Rank() + 1
	choice, least := 0, closesOpenIncident
	followed := make(map[string]bool)
	for i := len(o.pending) - 1; i > 0; i-- {
		e := o.pending[i]
		_, wasSent := o.lastSent[e.Incident]
		openAtSink := wasSent || e.Incident == o.pending[0].Incident
		need := e.Severity.Rank()
		switch {
		case e.Status == alert.Update && followed[e.Incident]:
			need = 0
		case e.Status == alert.Resolved && openAtSink:
			need = closesOpenIncident
		}
		if need <= least {
			choice, least = i, need
		}
		followed[e.Incident] = true
	}
	return choice
}

// next returns the oldest pending alert without removing it.
func (o *outbox) next() (message, bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.pending) == 0 {
		return message{}, false
	}
	e := o.pending[0]
	return message{Alert: e.Alert, previous: o.lastSent[e.Incident].Alert}, true
}

// delivered removes the oldest pending alert, which the sink has taken.
func (o *outbox) delivered() {
	o.mu.Lock()
	defer o.mu.Unlock()
	e := o.pop()
	e.at = time.Now()
	o.lastSent[e.Incident] = e
	o.status.Delivered++
}

// rejected removes the oldest pending alert, which the sink will never take. The sink itself is not failing.
func (o *outbox) rejected() {
	o.mu.Lock()
	defer o.mu.Unlock()
	e := o.pop()
	if e.Status == alert.Resolved {
		delete(o.lastSent, e.Incident)
	}
	o.status.Rejected++
	o.status.Failing, o.status.Error = false, ""
}

func (o *outbox) pop() entry {
	e := o.pending[0]
	o.pending[0] = entry{}
	o.pending = o.pending[1:]
	return e
}

// attempted records how an attempt to reach the sink ended, and reports whether the one before had failed.
func (o *outbox) attempted(err error) (wasFailing bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	wasFailing = o.status.Failing
	o.status.Failing, o.status.Error = err != nil, ""
	if err != nil {
		o.status.Failures++
		o.status.Error = err.Error()
	}
	return wasFailing
}

// current forgets what the sink was told long ago, and returns the rest in order of incident.
func (o *outbox) current() []entry {
	o.mu.Lock()
	defer o.mu.Unlock()
	maps.DeleteFunc(o.lastSent, func(_ string, e entry) bool {
		if e.Status == alert.Resolved {
			return time.Since(e.at) > resolvedMemory
		}
		return time.Since(e.at) > openMemory
	})
	return o.sentInOrder()
}

func (o *outbox) sentInOrder() (entries []entry) {
	for _, incident := range slices.Sorted(maps.Keys(o.lastSent)) {
		entries = append(entries, o.lastSent[incident])
	}
	return entries
}

func (o *outbox) report() Status {
	o.mu.Lock()
	defer o.mu.Unlock()
	status := o.status
	status.Name, status.Type, status.Pending = o.config.name(), o.config.Type, len(o.pending)
	if len(o.pending) > 0 {
		status.Delay = max(time.Since(o.pending[0].at), 0)
	}
	return status
}
