package engine

import (
	"slices"
	"time"
)

// AuditEntry records one change that an analyst made.
type AuditEntry struct {
	// ID is the same in every monitor that the change applied to.
	ID string `json:"id"`
	// Time is by the wall clock.
	Time   time.Time `json:"time"`
	User   string    `json:"user"`
	Action string    `json:"action"`
	// Incident and Scope say which incident was changed, if one was.
	Incident string `json:"incident,omitempty"`
	Scope    string `json:"scope,omitempty"`
	// Text is a note or a verdict.
	Text string `json:"text,omitempty"`
	// Suppression is the one that was added or removed.
	Suppression *Suppression `json:"suppression,omitempty"`
}

// The audit is bounded by its entries, and by the subnets and ports that their suppressions list.
const maxAuditEntries, maxAuditTerms = 10_000, 200_000

// Record adds an entry to the audit, which is saved with the monitor. The oldest entries give way.
func (m *Monitor) Record(entry AuditEntry) {
	m.amend(func() bool {
		m.audit = trimAudit(append(m.audit, entry))
		return true
	})
}

func trimAudit(entries []AuditEntry) []AuditEntry {
	entries = entries[max(len(entries)-maxAuditEntries, 0):]
	terms := 0
	for at, e := range slices.Backward(entries) {
		if terms > maxAuditTerms {
			return entries[at+1:]
		}
		if s := e.Suppression; s != nil {
			terms += len(s.Networks) + len(s.Ports) + len(s.Tags) + len(s.Scopes)
		}
	}
	return entries
}

// Audit returns the changes that analysts made, oldest first.
func (m *Monitor) Audit() []AuditEntry {
	m.view.RLock()
	defer m.view.RUnlock()
	return slices.Clone(m.audit)
}

// MergeAudits lists the entries of several audits once each, oldest first.
func MergeAudits(audits ...[]AuditEntry) []AuditEntry {
	seen := map[string]bool{}
	merged := slices.DeleteFunc(slices.Concat(audits...), func(e AuditEntry) bool {
		repeated := seen[e.ID]
		seen[e.ID] = true
		return repeated
	})
	slices.SortStableFunc(merged, func(a, b AuditEntry) int { return a.Time.Compare(b.Time) })
	return merged
}
