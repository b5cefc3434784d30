package alert

import (
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/display/figure"
)

// Chapter is one thing that an incident's hosts did. Most incidents have one; an intrusion has one for each of its stages.
type Chapter struct {
	Kind string `json:"kind"`
	// Began is the start of its first flow.
	Began   time.Time `json:"began"`
	Summary string    `json:"summary"`
	// Hosts are its leading hosts, with its hub or its first host first.
	Hosts []netip.Addr `json:"hosts"`
	// Totals follow the traffic of a callback or an upload from its first finding on. A long list is thinned.
	Totals []Total `json:"totals,omitempty"`
}

const (
	maxChapters     = 24
	maxChapterHosts = 20
)

// chapter is a Chapter with what it takes to tell news from more of the same.
type chapter struct {
	Chapter
	// Opened is the end of the window of its first finding.
	Opened time.Time `json:"opened"`
	// First and Latest are who took part in its first and latest findings.
	First  party `json:"first"`
	Latest party `json:"latest"`
	// Services led any of its findings. Scattered says that one of those had no leading service.
	Services  []service `json:"services"`
	Scattered bool      `json:"scattered"`
	// Told counts its hosts, and Observed is its figure, as of its last alert. Untold counts the hosts that it has gained since.
	Told     int     `json:"told"`
	Untold   int     `json:"untold"`
	Observed float64 `json:"observed"`
	// Most is the highest figure of any finding.
	Most float64 `json:"most"`
	// Fullest is the summary of that finding, if it has not been told, and FullestUsual what that took for usual.
	Fullest      string  `json:"fullest,omitempty"`
	FullestUsual float64 `json:"fullest_usual,omitempty"`
}

func newChapter(r *report) *chapter {
	return &chapter{Chapter: Chapter{Kind: r.Kind, Began: r.began}, Opened: r.WindowEnd, First: r.who, Latest: r.who}
}

func (c *chapter) rule() kindRule { return ruleOf(detector.Kind(c.Kind), c.Latest.Shape) }

func (c *chapter) joins(who party) bool { return who.joins(c.Latest) || who.joins(c.First) }

// goesOnWith says whether a finding with so many hosts that are new to the incident is more of this chapter.
func (c *chapter) goesOnWith(r *report, newHosts int) bool {
	const many = 10
	own := c.rule()
	otherService := len(c.Services) > 0 && slices.ContainsFunc(r.who.Services, func(s service) bool { return !slices.Contains(c.Services, s) })
	switch {
	case !c.joins(r.who), otherService && r.rule.name != detector.Spread:
		return false
	case r.rule.precision > own.precision:
		return !own.isStage
	case r.who.Sparse && newHosts > 0 && (r.rule.precision < own.precision || r.rule.name == detector.Upload):
		return false // it names its hosts exactly, so each one counts
	case r.rule.precision < own.precision:
		return newHosts < many && 2*newHosts < len(r.members)-1
	case r.rule.shape.HasHub():
		// A hub that the chapter lacks gets one of its own, or no alert might name it.
		fromOtherEnd := holds(c.Latest.Hosts, r.who.Core[0]) && overlap(r.who.Hosts, c.Latest.Hosts)
		return r.rule.name == own.name && (r.who.Core[0] == c.Latest.Core[0] || fromOtherEnd)
	}
	return true
}

// take adds a finding that is at least as precise as the chapter, and says whether it tells an analyst something new.
func (c *chapter) take(r *report, newHosts int) (news bool) {
	c.Untold += newHosts
	switch {
	case c.Told == 0, r.rule.precision > c.rule().precision:
		news = true
	case r.rule.shape == detector.Flood:
		news = r.Observed >= 4*c.Observed || 4*c.Untold >= c.Told
	case r.rule.shape.HasHub(), r.rule.name == detector.Outage:
		news = 4*c.Untold >= c.Told
	case r.rule.shape != detector.Shift:
		news = c.Untold > c.Told/16
	}

	c.addTotal(r)
	if r.Observed > c.Most && r.Kind == c.Kind {
		c.Fullest, c.FullestUsual = r.Summary, r.Usual
	}
	c.Latest, c.Most = r.who, max(c.Most, r.Observed)
	c.Scattered = c.Scattered || len(r.who.Services) == 0
	for _, s := range r.who.Services {
		if !slices.Contains(c.Services, s) && len(c.Services) < maxPorts {
			c.Services = append(c.Services, s)
		}
	}
	return news
}

// tell makes a finding the chapter's account of itself.
func (c *chapter) tell(r *report) {
	c.Kind, c.Summary = r.Kind, r.Summary
	if r.Observed >= c.Most {
		c.Fullest = ""
	}
	c.Hosts = slices.Clone(r.members[:min(len(r.members), maxChapterHosts)])
	c.Told, c.Untold, c.Observed = max(c.Told+c.Untold, r.HostCount), 0, r.Observed
}

// storyOf lists the chapters in the order in which they began.
func storyOf(chapters []*chapter) (story []Chapter) {
	for _, c := range chapters {
		story = append(story, c.Chapter)
	}
	slices.SortStableFunc(story, func(a, b Chapter) int { return a.Began.Compare(b.Began) })
	return story
}

// retell sums a story up in its first chapters, and in the one that brought the news.
func retell(story []Chapter, news string) string {
	const told = 4
	var sentences []string
	for at, c := range story {
		if at < told-1 || c.Summary == news || len(story) <= told {
			sentences = append(sentences, c.Summary)
		}
	}
	if more := len(story) - len(sentences); more > 0 {
		sentences = append(sentences, "The incident has "+figure.Plural(more, "more part")+".")
	}
	return strings.Join(sentences, " ")
}

// stages counts the different stages of an intrusion in a story.
func stages(chapters []*chapter) int {
	kinds := map[string]bool{}
	for _, c := range chapters {
		if c.rule().isStage {
			kinds[c.Kind] = true
		}
	}
	return len(kinds)
}
