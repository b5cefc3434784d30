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
		Time:       m.WindowEnd.Unix(),
		Host:       hostname(),
		Source:     "flowprism",
		SourceType: s.sourceType,
		Index:      s.index,
		Event:      event,
	})
	if err != nil {
		return err
	}
	return s.post(ctx, body, nil, refineSplunk)
}

// The collector's own codes. Most of these come with HTTP 400, whoever is at fault.
const (
	splunkNoData        = 5
	splunkBadFormat     = 6
	splunkBadIndex      = 7
	splunkNoChannel     = 10
	splunkBadChannel    = 11
	splunkNoEvent       = 12
	splunkBlankEvent    = 13
	splunkBadFields     = 15
	splunkTokenInURL    = 16
	splunkInvalidToken  = 21
	splunkDisabledToken = 22
)

// refineSplunk halts on the answers that blame the settings: retrying those is useless, and dropping alerts wrong.
func refineSplunk(f *failure, r reply) {
	var answer struct{ Code int }
	_ = json.Unmarshal(r.body, &answer) // A proxy's answer has no code.
	if answer.Code != 0 {
		f.error = fmt.Errorf("%w (collector code %d)", f.error, answer.Code)
	}
	halt := func(remedy string) { *f = failure{error: fmt.Errorf("%w; %s", f.error, remedy), halt: true} }
	switch answer.Code {
	case splunkInvalidToken, splunkDisabledToken:
		halt("check the token, and that it is enabled")
	case splunkTokenInURL:
		halt("take the token out of the URL")
	case splunkBadIndex:
		halt("name an index that the token may write to")
	case splunkNoChannel, splunkBadChannel:
		halt("turn off indexer acknowledgement for the token")
	case splunkNoData, splunkBadFormat, splunkNoEvent, splunkBlankEvent, splunkBadFields:
		// These blame the alert, as the status has said.
	default:
		switch r.status {
		case http.StatusUnauthorized, http.StatusForbidden:
			f.halt = true
		case http.StatusBadRequest:
			f.retryFor = badRequestRetry
		}
	}
}
