package alert

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/config/network"
)

const formatVersion = 2

// savedTracker is stored as JSON, so that the fields that alerts gain need no new version.
type savedTracker struct {
	Active []savedTrack `json:"active"`
	Ended  []savedTrack `json:"ended"`
	// Past is where format 1 has the incidents that ended.
	Past []Incident `json:"past,omitempty"`
}

type savedTrack struct {
	track
	Members []netip.Addr `json:"members"`
	// Latest is who took part in the latest finding, in format 1.
	Latest party `json:"latest,omitzero"`
}

// MarshalBinary saves the incidents. Call it after Advance, not between the findings of a step.
func (t *Tracker) MarshalBinary() ([]byte, error) {
	save := func(tracks []*track) (saved []savedTrack) {
		for _, tr := range tracks {
			saved = append(saved, savedTrack{track: *tr, Members: tr.Incident.members})
		}
		return saved
	}
	text, err := json.Marshal(savedTracker{Active: save(t.active), Ended: save(t.past)})
	var w codec.Writer
	w.Uint(formatVersion)
	w.Bytes(text)
	return w.Data, err
}

// UnmarshalBinary loads the incidents, and keeps the tracker's options.
func (t *Tracker) UnmarshalBinary(data []byte) error {
	r := codec.NewReader(data)
	version := r.Version(formatVersion)
	text := r.Bytes()
	if err := r.Close(); err != nil {
		return err
	}
	var saved savedTracker
	if err := json.Unmarshal(text, &saved); err != nil {
		return fmt.Errorf("%w: %w", codec.ErrDamaged, err)
	}
	for _, i := range saved.Past {
		saved.Ended = append(saved.Ended, savedTrack{track: track{Incident: i}})
	}

	var active, past []*track
	for _, s := range slices.Concat(saved.Ended, saved.Active) {
		tr := &s.track
		tr.Incident.members = s.Members
		if !tr.Incident.isWhole() {
			return codec.ErrDamaged
		}
		if version == 1 {
			tr.upgrade(s.Latest)
		}
		if slices.ContainsFunc(tr.Chapters, func(c *chapter) bool { return !c.isWhole() }) {
			return codec.ErrDamaged
		}
		if tr.Incident.Status == Resolved {
			past = append(past, tr)
		} else {
			active = append(active, tr)
		}
	}
	t.active, t.past = active, past
	return nil
}

func (i *Incident) isWhole() bool {
	isListed := func(at int) bool { return at >= 0 && at < len(i.Hosts) }
	dangles := func(l Link) bool { return !isListed(l.From) || !isListed(l.To) }
	return len(i.Hosts) > 0 && len(i.Timeline) > 0 && !slices.ContainsFunc(i.Links, dangles)
}

func (c *chapter) isWhole() bool {
	if c == nil {
		return false
	}
	lacksHub := func(p party) bool { return p.Shape.HasHub() && len(p.Core) != 1 }
	return !lacksHub(c.First) && !lacksHub(c.Latest) && c.rule().shape.HasHub() == c.Latest.Shape.HasHub()
}

// upgrade gives an incident of format 1 its kind, its members and its one chapter.
func (tr *track) upgrade(latest party) {
	i := &tr.Incident
	i.Kind = i.Shape
	listed := addressesOf(i.Hosts)
	i.members = union(union(nil, listed, maxMembers), latest.Hosts, max(i.HostCount, len(listed)))

	who := party{Kind: detector.Kind(i.Kind), Shape: detector.Shape(i.Shape), Hosts: i.members, Core: latest.Core}
	if who.Shape.HasHub() {
		who.Core, who.Inbound = listed[:1:1], i.Hosts[0].Role == string(detector.Target)
	}
	for _, p := range i.Ports {
		var protocol network.Protocol
		_ = protocol.UnmarshalText([]byte(p.Protocol)) // an empty one stays unknown
		if 4*p.Pairs >= i.ownPairs() {
			who.Services = append(who.Services, service{uint8(protocol), p.Port})
		}
	}
	tr.Chapters = []*chapter{{
		Chapter: Chapter{Kind: i.Kind, Began: i.FirstSeen, Summary: i.Summary, Hosts: listed[:min(len(listed), maxChapterHosts)]},
		Opened:  i.Timeline[0].WindowEnd, First: who, Latest: who, Services: who.Services, Scattered: len(who.Services) == 0,
		Told: i.HostCount, Observed: i.Observed, Most: i.Observed,
	}}
	i.Story = storyOf(tr.Chapters)

	tr.Hosts = i.Hosts
	for at := range i.Links {
		l := &i.Links[at]
		l.FirstSeen, l.LastSeen, l.Services = i.FirstSeen, cmp.Or(i.LastSeen, i.FirstSeen), 1
		tr.Links = append(tr.Links, namedLink{[2]netip.Addr{listed[l.From], listed[l.To]}, *l})
	}
	if i.Benign {
		tr.Ends = i.LastSeen.Add(markLife)
	}
}
