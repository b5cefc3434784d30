package kafka

import (
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/segmentio/kafka-go"
	"go.uber.org/zap"
)

const (
	// A fault that lasts is logged again after reminderPause.
	reminderPause = time.Minute
	// Errors that a healthy cluster gives while it elects a leader are logged only if they last for electionTime.
	electionTime = 5 * time.Second
)

// ErrJoining is the Status.Err of a consumer that has met no fault, but has yet to be given its partitions.
var ErrJoining = errors.New("joining the consumer group")

// Status is a consumer's state at one moment.
type Status struct {
	// Err says why the consumer is not reading. It is nil when it is ready, which includes standing by.
	Err error
	// Standby says that the member is in the group but has no partition.
	Standby bool
	// Lag is the number of offsets left to read in each assigned partition, as of its last fetch.
	Lag map[Partition]int64
	// Held has the partitions whose reading has stood at an open transaction for some time.
	Held map[Partition]OpenTransaction
	// Throttled says that a broker has lately made the client wait, to hold it to a quota.
	Throttled bool
	// ThrottledFor is the total of those waits, for all of the client's consumers and producers.
	ThrottledFor time.Duration

	// These count from the start: assignments received, failed requests, offsets passed over unread, and rewinds.
	Assignments, Failures, Lost, Rewinds int64
}

// OpenTransaction keeps readers from everything that its partition has got since it began.
type OpenTransaction struct {
	// Offset is that of its first record.
	Offset int64
	// Records is the number of offsets that wait, its own and other producers'.
	Records int64
	// Since is when reading reached it.
	Since time.Time
}

// What an operator can do about Status.Held and Status.Throttled.
const (
	TransactionRemedy = "have its producer commit or abort it; kafka-transactions.sh describe-producers names it"
	QuotaRemedy       = "if the lag grows, raise the quota of this user, or of the client id " + clientID
)

// health gathers a consumer's Status, and logs each fault once however many partitions meet it.
type health struct {
	log *zap.Logger

	mutex    sync.Mutex
	counts   Status
	assigned bool
	lag      map[Partition]int64
	held     map[Partition]OpenTransaction
	faults   map[Partition]error // the zero Partition stands for the group
	since    time.Time           // when the present trouble began
	logged   map[string]time.Time
}

func newHealth(log *zap.Logger) *health {
	return &health{
		log:    log,
		held:   map[Partition]OpenTransaction{},
		faults: map[Partition]error{},
		logged: map[string]time.Time{},
	}
}

func (h *health) status() Status {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	status := h.counts
	status.Standby = h.assigned && len(h.lag) == 0
	status.Lag, status.Held = maps.Clone(h.lag), maps.Clone(h.held)
	if len(h.faults) > 0 {
		first := slices.MinFunc(slices.Collect(maps.Keys(h.faults)), Partition.Compare)
		status.Err = h.faults[first]
	} else if !h.assigned {
		status.Err = ErrJoining
	}
	return status
}

func (h *health) assign(partitions []Partition) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	h.assigned, h.lag = true, map[Partition]int64{}
	h.counts.Assignments++
	for _, p := range partitions {
		h.lag[p] = 0
	}
	maps.DeleteFunc(h.held, func(p Partition, _ OpenTransaction) bool { return !slices.Contains(partitions, p) })
	clear(h.faults)
}

// revoke keeps the lags, which are the best that is known until the next assignment.
func (h *health) revoke() {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	h.assigned = false
}

func (h *health) setLag(p Partition, lag int64) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	h.lag[p] = lag
}

// hold notes that a transaction holds a partition back.
func (h *health) hold(p Partition, transaction OpenTransaction) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	known, wasHeld := h.held[p]
	if wasHeld && known.Offset == transaction.Offset {
		transaction.Since = known.Since // which may be from before a rebalance
	} else {
		h.log.Warn("an open transaction holds a partition's records back; "+TransactionRemedy,
			zap.Stringer("partition", p),
			zap.Int64("offset", transaction.Offset), zap.Int64("records", transaction.Records))
	}
	h.held[p] = transaction
}

// release notes that no transaction holds a partition back.
func (h *health) release(p Partition) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	if _, wasHeld := h.held[p]; wasHeld {
		h.log.Info("the open transaction has ended", zap.Stringer("partition", p))
		delete(h.held, p)
	}
}

func (h *health) count(batch Batch) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	h.counts.Lost += batch.Lost
	if batch.Rewound {
		h.counts.Rewinds++
	}
}

func (h *health) reportGroup(err error) { h.reportPartition(Partition{}, err) }

// reportPartition takes the outcome of a request.
func (h *health) reportPartition(p Partition, err error) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	if err == nil {
		h.clearFault(p)
		return
	}
	if len(h.faults) == 0 {
		h.since = time.Now()
	}
	h.faults[p] = err
	h.counts.Failures++

	code, hasCode := errors.AsType[kafka.Error](err)
	mayBeElection := hasCode && code.Temporary() && time.Since(h.since) < electionTime
	loggedLately := time.Since(h.logged[err.Error()]) < reminderPause
	if mayBeElection || loggedLately {
		return
	}
	// A broker's reason can differ each time, so old lines are forgotten.
	maps.DeleteFunc(h.logged, func(_ string, at time.Time) bool { return time.Since(at) >= reminderPause })
	h.logged[err.Error()] = time.Now()
	h.log.Warn(err.Error() + " (trying again)")
}

func (h *health) clearFault(p Partition) {
	delete(h.faults, p)
	if len(h.faults) == 0 && len(h.logged) > 0 {
		h.log.Info("Kafka works again")
		clear(h.logged)
	}
}
