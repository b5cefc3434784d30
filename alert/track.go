package alert

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/display/figure"
)

// track is an incident with what it takes to follow it.
type track struct {
	Incident Incident   `json:"incident"`
	Chapters []*chapter `json:"chapters"`
	// Hosts and Links gather what its findings named, the latest first. The incident shows new hosts from its next alert on.
	Hosts  []Host       `json:"hosts"`
	Links  []namedLink  `json:"links"`
	Actors []netip.Addr `json:"actors"`
	// Ends is when it resolves unless it is seen again. Of one that was marked benign, it is when the mark lapses.
	Ends    time.Time `json:"ends"`
	Routine bool      `json:"routine"`
	// Rewinds counts the times that the clock has come back, after which a window can end at the same time as an earlier one.
	Rewinds int `json:"rewinds,omitempty"`

	// best is the best finding of the step in hand, and news those that call for an alert.
	best *report
	news []development
}

// development is a finding that tells something new about a chapter.
type development struct {
	*report
	chapter *chapter
}

func newTrack(r *report) *track {
	id := digest(fmt.Sprintln(r.Scope, r.Graph, r.Detector, r.Residual, r.WindowEnd.UnixNano(), r.who.Core, r.who.Hosts))
	tr := &track{Incident: Incident{Alert: r.Alert}}
	tr.Incident.Incident, tr.Incident.FirstSeen = id, r.WindowStart
	return tr
}

// isSameAttack says whether a finding has the hosts of one of the chapters.
func (tr *track) isSameAttack(r *report) bool {
	return slices.ContainsFunc(tr.Chapters, func(c *chapter) bool { return c.joins(r.who) })
}

// isSameIntrusion says whether a finding and the incident share a host, where one of them is a stage of an intrusion.
func (tr *track) isSameIntrusion(r *report) bool {
	return (r.rule.isStage || stages(tr.Chapters) > 0) && shared(tr.Actors, r.who.Actors) > 0
}

// takes says whether the incident has room for a finding.
func (tr *track) takes(r *report) bool {
	return len(tr.Chapters) < maxChapters || tr.chapterOf(r, tr.newHosts(r)) != nil
}

func (tr *track) newHosts(r *report) (count int) {
	for _, address := range r.members {
		if !holds(tr.Incident.members, address) {
			count++
		}
	}
	return count
}

func (tr *track) chapterOf(r *report, newHosts int) *chapter {
	at := slices.IndexFunc(tr.Chapters, func(c *chapter) bool { return c.goesOnWith(r, newHosts) })
	if at < 0 {
		return nil
	}
	return tr.Chapters[at]
}

// observe adds a finding of the step in hand, and returns its chapter.
func (tr *track) observe(r *report) *chapter {
	if tr.best == nil || isBetter(r, tr.best) {
		tr.best = r
	}
	c := tr.chapterOf(r, tr.newHosts(r))
	if c == nil {
		c = newChapter(r)
		tr.Chapters = append(tr.Chapters, c)
	}
	isWorse := r.Severity.Rank() > tr.Incident.Severity.Rank()
	if r.rule.precision < c.rule().precision && !isWorse && !tr.isBack(r) {
		return c // the chapter explains it
	}
	isNews := c.take(r, tr.gather(r))
	if isNews || isWorse || tr.isBack(r) {
		tr.news = append(tr.news, development{r, c})
	}
	return c
}

// isBack says that the attack had stopped for a window, and has begun again.
func (tr *track) isBack(r *report) bool {
	i := &tr.Incident
	lastWindow := i.WindowEnd.Sub(i.WindowStart)
	return i.LastSeen.Before(r.WindowStart) && i.LastSeen.Before(r.WindowEnd.Add(-lastWindow))
}

// isBetter chooses between two findings of one step.
func isBetter(r, than *report) bool {
	if r.rule.precision != than.rule.precision {
		return r.rule.precision > than.rule.precision
	}
	if r.rule.isStage != than.rule.isStage && r.HostCount != than.HostCount {
		return r.HostCount > than.HostCount
	}
	return r.Statistic*than.Threshold > than.Statistic*r.Threshold
}

// gather adds a finding's hosts and links, and returns the number of hosts that are new.
func (tr *track) gather(r *report) (added int) {
	if r.rule.name == detector.Kind(detector.Shift) {
		tr.Incident.members, tr.Hosts, tr.Links = nil, nil, nil // its hosts are too loose to add up
	}
	before := len(tr.Incident.members)
	tr.Incident.members = union(tr.Incident.members, r.members, maxMembers)
	tr.Actors = union(tr.Actors, r.who.Actors, maxHosts)
	tr.putFirst(r)
	return len(tr.Incident.members) - before
}

// putFirst lists a finding's hosts and links before the earlier ones. Where hosts must be left out, the actors stay.
func (tr *track) putFirst(r *report) {
	named := union(nil, addressesOf(r.Hosts), maxHosts)
	earlier := slices.DeleteFunc(slices.Clone(tr.Hosts), func(h Host) bool { return holds(named, h.Address) })
	hosts := slices.Concat(r.Hosts, earlier)
	for at := len(hosts) - 1; at > 0 && len(hosts) > maxHosts; at-- {
		if !holds(tr.Actors, hosts[at].Address) {
			hosts = slices.Delete(hosts, at, at+1)
		}
	}
	tr.Hosts = hosts[:min(len(hosts), maxHosts)]

	links, position := slices.Clone(r.links), map[linkKey]int{}
	for at, l := range links {
		position[l.key()] = at
	}
	for _, l := range tr.Links {
		at, repeated := position[l.key()]
		if repeated {
			links[at].Link.recall(l.Link)
		} else if len(links) < maxLinks {
			links = append(links, l)
		}
	}
	tr.Links = links
}

// linkKey is the same for a link in each finding that has it.
type linkKey struct {
	ends [2]netip.Addr
	port uint16
}

// key leaves out the port of a pair with many services, since the busiest of those changes from window to window.
func (l namedLink) key() linkKey {
	const fewServices = 3
	if l.Link.Services > fewServices {
		return linkKey{ends: l.Ends}
	}
	return linkKey{l.Ends, l.Link.Port}
}

// settle folds the step's findings into the incident.
func (tr *track) settle() (alerts []Alert) {
	i, best, news := &tr.Incident, tr.best, tr.news
	tr.best, tr.news = nil, nil
	i.LastSeen = best.WindowEnd
	if len(news) == 0 {
		i.Story = storyOf(tr.Chapters)
		tr.showLinks()
		i.record(&best.Alert, "")
		return nil
	}

	// Each chapter is told by its best finding, and the alert by the best of all.
	slices.SortStableFunc(news, func(a, b development) int { return compareReports(b.report, a.report) })
	severity, techniques := i.Severity, i.Techniques
	for _, d := range news {
		d.chapter.tell(d.report)
		techniques = latestFirst(d.Techniques, techniques)
		severity = higher(severity, d.Severity)
	}
	if stages(tr.Chapters) > 1 {
		severity = higher(severity, severityAt(Medium.Rank()+stages(tr.Chapters)-1))
	}
	status, lead := Update, news[len(news)-1].report
	if i.Status == "" {
		status = Open
	}
	tr.putFirst(lead)
	tr.adopt(lead)
	i.Severity = severity
	if len(i.Story) > 1 {
		i.Techniques = techniques
	}
	i.record(&i.Alert, status)
	return []Alert{tr.stamp(status)}
}

func latestFirst(latest, earlier []Technique) []Technique {
	others := slices.DeleteFunc(slices.Clone(earlier), func(t Technique) bool { return slices.Contains(latest, t) })
	return append(slices.Clip(latest), others...)
}

func compareReports(a, b *report) int {
	switch {
	case isBetter(a, b):
		return -1
	case isBetter(b, a):
		return 1
	}
	return 0
}

// adopt makes a finding the incident's latest word.
func (tr *track) adopt(r *report) {
	i := &tr.Incident
	earlier := i.Alert
	i.Alert, i.Spectrum, i.Plane = r.Alert, r.spectrum, r.plane
	i.Incident, i.FirstSeen = earlier.Incident, earlier.FirstSeen
	i.Story = storyOf(tr.Chapters)
	i.Summary = retell(i.Story, r.Summary)
	tr.showGathered()
	if len(i.Story) == 1 && i.HostCount > r.HostCount {
		i.Summary += inAll(i.HostCount)
	}
}

func inAll(hosts int) string { return " In all, " + figure.Plural(hosts, "host") + " have taken part." }

func (tr *track) showGathered() {
	i := &tr.Incident
	i.Hosts, i.HostCount = tr.Hosts, max(i.HostCount, len(i.members))
	tr.showLinks()
}

// showLinks brings the links among the listed hosts up to date.
func (tr *track) showLinks() {
	i := &tr.Incident
	i.Links = nil
	position := map[netip.Addr]int{}
	for at, h := range i.Hosts {
		position[h.Address] = at
	}
	for _, l := range tr.Links {
		from, hasFrom := position[l.Ends[0]]
		to, hasTo := position[l.Ends[1]]
		if hasFrom && hasTo {
			l.Link.From, l.Link.To = from, to
			i.Links = append(i.Links, l.Link)
		}
	}
}

// resolve repeats the last evidence with every host and the highest figures so far, under the window in which the incident ended.
func (tr *track) resolve(at time.Time) Alert {
	i := &tr.Incident
	if len(i.members) > i.HostCount {
		tr.listNewcomers()
	}
	tr.tellInFull()
	i.WindowStart, i.WindowEnd = at.Add(i.WindowStart.Sub(i.WindowEnd)), at
	i.record(&Alert{WindowEnd: at, Graph: i.Graph, Detector: i.Detector, Threshold: i.Threshold}, Resolved)
	tr.Hosts, tr.Links, tr.Actors = nil, nil, nil
	for _, c := range tr.Chapters {
		c.First, c.Latest.Hosts, c.Latest.Actors = party{}, nil, nil
	}
	i.Resolution = Quiet
	if i.Benign {
		i.Resolution = Benign
	}
	return tr.stamp(Resolved)
}

// tellInFull gives each chapter its highest figures, which may have been too little news for an alert.
func (tr *track) tellInFull() {
	i := &tr.Incident
	for _, c := range tr.Chapters {
		if c.Fullest == "" {
			continue
		}
		if c.Kind == i.Kind && c.Observed == i.Observed {
			i.Observed, i.Usual = c.Most, c.FullestUsual
		}
		i.Summary = strings.Replace(i.Summary, c.Summary, c.Fullest, 1)
		c.Summary, c.Fullest = c.Fullest, ""
		i.Story = storyOf(tr.Chapters)
	}
}

// listNewcomers adds the hosts that joined after the last alert, behind those that it named.
func (tr *track) listNewcomers() {
	i := &tr.Incident
	told := inAll(i.HostCount)
	tr.putFirst(&report{Alert: Alert{Hosts: i.Hosts}})
	tr.showGathered()
	i.Summary = strings.Replace(i.Summary, told, inAll(i.HostCount), 1)
}

// stamp makes the incident's present state an alert.
func (tr *track) stamp(status Status) Alert {
	i := &tr.Incident
	i.Status = status
	identity := fmt.Sprintln(i.Incident, status, i.WindowEnd.UnixNano())
	if tr.Rewinds > 0 {
		identity += fmt.Sprintln(tr.Rewinds)
	}
	i.ID = digest(identity)
	a := i.Alert
	a.Hosts, a.Ports, a.Techniques = slices.Clone(a.Hosts), slices.Clone(a.Ports), slices.Clone(a.Techniques)
	return a
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:8])
}
