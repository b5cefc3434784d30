package sink

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
)

// splunk posts alerts to an HTTP Event Collector.
type splunk struct {
	*endpoint
	index, sourceType string
	encode            encoding
}

type splunkEvent struct {
	Time       int64           `json:"time"`
	Host       string          `json:"host,omitempty"`
	Source     string          `json:"source"`
	SourceType string          `json:"sourcetype"`
	Index      string          `json:"index,omitempty"`
	Event      json.RawMessage `json:"event"`
}

func openSplunk(c Config, _ Options) (destination, error) {
	e, err := newEndpoint(c, "Splunk")
	if err != nil {
		return nil, err
	}
	if !strings.Contains(e.url.Path, "/services/collector") {
		e.url = e.url.JoinPath("services/collector/event")
	}
	s := splunk{endpoint: e, index: c.Index, sourceType: "flowprism:alert", encode: c.encoding()}
	if c.Encoding != "" && c.Encoding != "native" {
		s.sourceType = "flowprism:" + c.Encoding
	}
	return s, nil
}

func (s splunk) send(ctx context.Context, m message) error {
	event, err := s.encode(m.Alert)
	if err != nil {
		return err
	}
	body, err := json.Marshal(splunkEvent{
		Time: m.WindowEnd.Unix(), Host: hostname(), Source: "flowprism", SourceType: s.sourceType, Index: s.index, Event: event,
	})
	if err != nil {
		return err
	}
	return s.post(ctx, body, nil, refineSplunk)
}

// refineSplunk halts on the answers that blame the settings: retrying those is useless, and dropping alerts wrong.
func refineSplunk(f *failure, r reply) {
	const badIndex, noChannel = 7, 10
	var answer struct{ Code int }
	_ = json.Unmarshal(r.body, &answer) // A proxy's answer has no code.
	switch {
	case r.status == http.StatusUnauthorized, r.status == http.StatusForbidden:
		f.halt = true
	case answer.Code == badIndex:
		*f = failure{error: fmt.Errorf("%w; name an index that the token may write to", f.error), halt: true}
	case answer.Code == noChannel:
		*f = failure{error: fmt.Errorf("%w; turn off indexer acknowledgement for the token", f.error), halt: true}
	case answer.Code != 0:
		f.error = fmt.Errorf("%w (collector code %d)", f.error, answer.Code)
	}
}
