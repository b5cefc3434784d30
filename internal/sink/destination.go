package sink

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/flowprism/flowprism/alert"
)

// destination speaks one protocol. One goroutine uses it at a time.
type destination interface {
	// send makes one attempt. An error that is not a *failure means "try again". No error holds a secret.
	send(ctx context.Context, m message) error
	io.Closer
}

// message is an alert on its way to one sink.
type message struct {
	*alert.Alert
	// previous is the last alert of the same incident that the sink took, or nil.
	previous *alert.Alert
}

// failure is an answer from a sink that says more than "try again".
type failure struct {
	error
	retryAfter time.Duration
	// refused says that the fault is in this alert, which is dropped once it has been refused for the time of retryFor.
	refused  bool
	retryFor time.Duration
	// halt says that the fault is in the settings, so nothing more is tried until they are reloaded.
	halt bool
}

func halts(err error) bool {
	failure, ok := errors.AsType[*failure](err)
	return ok && failure.halt
}

func unreachable(err error) error {
	return fmt.Errorf("%w; check the sink's url, and that the receiver is running", err)
}

// kind is a type of sink, with the keys that it takes beyond the common ones.
type kind struct {
	open               func(Config, Options) (destination, error)
	required, optional []string
}

func kinds() map[string]kind {
	// web adds the keys with which any web server can be signed in to.
	web := func(keys ...string) []string { return append(keys, "tls", "token", "username", "password") }
	return map[string]kind{
		"alertmanager": {openAlertmanager, []string{"url"}, web("labels")},
		"file":         {openFile, []string{"path"}, []string{"encoding"}},
		"kafka":        {openKafka, []string{"topic"}, []string{"encoding"}},
		"slack":        {openSlack, []string{"url"}, []string{"tls"}},
		"splunk":       {openSplunk, []string{"url", "token"}, []string{"tls", "encoding", "index"}},
		"stdout":       {openStdout, nil, []string{"encoding"}},
		"syslog":       {openSyslog, []string{"url"}, []string{"tls", "facility", "framing"}},
		"webhook":      {openWebhook, []string{"url"}, web("signing_key", "encoding")},
	}
}

func newDestination(c Config, options Options) (destination, error) {
	kind, known := kinds()[c.Type]
	if !known {
		return nil, fmt.Errorf("%q is not a type of sink", c.Type)
	}
	return kind.open(c, options)
}

// newDestinations opens all of the sinks or none.
func newDestinations(sinks []Config, options Options) ([]destination, error) {
	var opened []destination
	var errs []error
	for _, c := range sinks {
		d, err := newDestination(c, options)
		if err != nil {
			errs = append(errs, fmt.Errorf("sink %s: %w", c.name(), err))
		} else {
			opened = append(opened, d)
		}
	}
	if len(errs) == 0 {
		return opened, nil
	}
	for _, d := range opened {
		errs = append(errs, d.Close())
	}
	return nil, errors.Join(errs...)
}
