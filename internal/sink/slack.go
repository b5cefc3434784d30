package sink

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/flowprism/flowprism/alert"
)

// Slack's limits are in characters; counting bytes keeps within them.
const (
	slackHeaderLimit  = 150
	slackSectionLimit = 3000
	slackFieldLimit   = 2000
)

// slack posts to an incoming webhook, at the one message a second that Slack allows.
type slack struct {
	*endpoint
	pace *rate.Limiter
}

type slackMessage struct {
	// Text is what a notification shows.
	Text   string       `json:"text"`
	Mrkdwn bool         `json:"mrkdwn"`
	Blocks []slackBlock `json:"blocks"`
}

type slackBlock struct {
	Type     string      `json:"type"`
	Text     *slackText  `json:"text,omitempty"`
	Fields   []slackText `json:"fields,omitempty"`
	Elements []slackText `json:"elements,omitempty"`
}

type slackText struct {
	Type string `json:"type"`
	Text string `json:"text"`
	// Emoji is off in plain text, where an IPv6 address could hold :a: or :100:.
	Emoji *bool `json:"emoji,omitempty"`
}

func openSlack(c Config, _ Options) (destination, error) {
	e, err := newEndpoint(c, "")
	return slack{endpoint: e, pace: rate.NewLimiter(rate.Every(time.Second), 1)}, err
}

func (s slack) send(ctx context.Context, m message) error {
	body, err := json.Marshal(newSlackMessage(m))
	if err != nil {
		return err
	}
	if err := s.pace.Wait(ctx); err != nil {
		return err
	}
	return s.post(ctx, body, nil, nil)
}

// newSlackMessage puts all of an alert's text in plain-text blocks, which Slack never reads as markup.
func newSlackMessage(m message) slackMessage {
	severity := strings.ToUpper(string(m.Severity))
	heading := severity + ": " + title(m.Alert)
	switch {
	case m.Resolution == alert.Benign:
		heading = "Marked benign: " + title(m.Alert)
	case m.Status == alert.Resolved:
		heading = "Resolved: " + title(m.Alert)
	case m.previous != nil && m.Status == alert.Update:
		heading = severity + ", updated: " + title(m.Alert)
	}
	blocks := []slackBlock{
		{Type: "header", Text: new(plainText(heading, slackHeaderLimit))},
		{Type: "section", Text: new(plainText(m.Summary, slackSectionLimit))},
	}
	if m.Status != alert.Resolved {
		blocks = append(blocks, slackBlock{Type: "section", Fields: slackFields(m.Alert)})
	}
	footer := []slackText{plainText(fmt.Sprintf("Incident %s, first seen %s, graph %s, detector %s",
		m.Incident, m.FirstSeen.UTC().Format("2006-01-02 15:04 MST"), m.Graph, m.Detector), slackFieldLimit)}
	if m.URL != "" {
		link := fit(strings.ReplaceAll(m.URL, "|", "%7C"), slackFieldLimit, escapeSlack)
		footer = append(footer, slackText{Type: "mrkdwn", Text: "<" + link + "|Open in flowprism>"})
	}
	return slackMessage{
		Text:   fit(heading+". "+m.Summary, slackSectionLimit, escapeSlack),
		Blocks: append(blocks, slackBlock{Type: "context", Elements: footer}),
	}
}

func slackFields(a *alert.Alert) (fields []slackText) {
	for _, field := range [][2]string{
		{"Hosts", hostList(a, 10, nameAndAddressOf)}, {"Ports", portList(a)}, {"Score", score(a)},
		{"ATT&CK", techniqueList(a)}, {"Scope", a.Scope},
	} {
		if field[1] != "" {
			fields = append(fields, plainText(field[0]+": "+field[1], slackFieldLimit))
		}
	}
	return fields
}

func plainText(text string, limit int) slackText {
	return slackText{Type: "plain_text", Text: fit(text, limit, escapeSlack), Emoji: new(false)}
}

func escapeSlack(r rune) string {
	switch r {
	case '&':
		return "&amp;"
	case '<':
		return "&lt;"
	case '>':
		return "&gt;"
	}
	return string(r)
}
