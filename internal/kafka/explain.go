package kafka

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"syscall"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
)

var (
	// ErrNoTopic matches the error for a topic that does not exist.
	ErrNoTopic = errors.New("no such topic")
	// ErrRefused matches errors that only a change of settings or rights can mend.
	ErrRefused = errors.New("refused")
	// ErrTooLarge matches the error for a message that the topic does not take.
	ErrTooLarge = errors.New("message too large")
)

// fault is an error in an operator's words: the cause, then the remedy.
type fault struct {
	text string
	kind error
}

func (f *fault) Error() string { return f.text }
func (f *fault) Unwrap() error { return f.kind }

func faultf(kind error, format string, args ...any) error {
	return &fault{text: fmt.Sprintf(format, args...), kind: kind}
}

func (c *Client) address() string { return strings.Join(c.config.Brokers, ",") }

// explain words an error of kafka-go. The subject is what was asked for, such as "topic flows".
func (c *Client) explain(err error, subject string) error {
	if _, worded := errors.AsType[*fault](err); worded || err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	if errors.Is(err, protocol.ErrNoTopic) {
		err = kafka.UnknownTopicOrPartition
	}
	if code, ok := errors.AsType[kafka.Error](err); ok {
		return c.explainCode(code, subject)
	}
	return c.explainConnection(err, subject)
}

func (c *Client) explainCode(code kafka.Error, subject string) error {
	switch code {
	case kafka.UnknownTopicOrPartition:
		return faultf(ErrNoTopic, "%s does not exist on Kafka at %s, or this user may not see it; create it, or correct --topic", subject, c.address())
	case kafka.SASLAuthenticationFailed:
		return faultf(ErrRefused, "Kafka at %s refused the user %q; check kafka.sasl.username and password", c.address(), c.config.SASL.Username)
	case kafka.UnsupportedSASLMechanism, kafka.IllegalSASLState:
		return faultf(ErrRefused, "Kafka at %s does not offer SASL %s; check kafka.sasl.mechanism and the port", c.address(), c.config.SASL.Mechanism)
	case kafka.TopicAuthorizationFailed, kafka.GroupAuthorizationFailed, kafka.ClusterAuthorizationFailed:
		return faultf(ErrRefused, "Kafka denies access to %s; grant the ACLs that docs/kafka.md lists", subject)
	case kafka.InconsistentGroupProtocol:
		return faultf(ErrRefused, "%s is in use by another program or another --role; stop that, or choose another --group", subject)
	case kafka.InvalidSessionTimeout:
		return faultf(ErrRefused, "Kafka refuses a session timeout of %v; set kafka.session_timeout within the brokers' group.min.session.timeout.ms and group.max.session.timeout.ms", c.config.SessionTimeout)
	case kafka.MessageSizeTooLarge, kafka.RecordListTooLarge:
		return faultf(ErrTooLarge, "a message is too large for %s; raise its max.message.bytes", subject)
	}
	return faultf(code, "Kafka cannot serve %s (%s); if this lasts, see the brokers' logs", subject, code.Title())
}

func (c *Client) explainConnection(err error, subject string) error {
	operation, _ := errors.AsType[*net.OpError](err)
	if unverified, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return faultf(ErrRefused, "the certificate of Kafka at %s is not trusted (%v); check kafka.tls.ca_file and server_name", c.address(), unverified.Err)
	}
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	switch {
	case notTLS:
		return faultf(ErrRefused, "Kafka at %s does not speak TLS; check the port, or remove kafka.tls", c.address())
	case operation != nil && operation.Op == "remote error":
		return faultf(ErrRefused, "Kafka at %s refused the TLS connection (%v); check kafka.tls.cert_file and key_file", c.address(), operation.Err)
	case operation != nil && operation.Op == "dial":
		return faultf(err, "cannot reach Kafka at %s (%v); check that it runs, --brokers, and the address that it advertises", c.address(), operation)
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, os.ErrDeadlineExceeded):
		return faultf(err, "Kafka at %s does not answer in time; check the brokers, the network, and that the port is Kafka's", c.address())
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, syscall.ECONNRESET), errors.Is(err, syscall.EPIPE):
		return faultf(err, "Kafka at %s closed the connection; unless it is restarting, check that kafka.tls and kafka.sasl suit this port", c.address())
	}
	return faultf(err, "Kafka cannot serve %s (%v); if this lasts, see the brokers' logs", subject, err)
}
