package kafka

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"syscall"
	"unicode"

	"github.com/segmentio/kafka-go"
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
	if err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	if worded, ok := errors.AsType[*fault](err); ok {
		return worded
	}
	if code, ok := errors.AsType[kafka.Error](err); ok {
		return c.explainCode(code, brokersReason(err, code), subject)
	}
	return c.explainConnection(err, subject)
}

// brokersReason is the text that came with an error code, or else the code's name.
// kafka-go gives that text only as the end of its own.
func brokersReason(err error, code kafka.Error) string {
	_, text, _ := strings.Cut(err.Error(), code.Error()+": ")
	return cmp.Or(oneLine(text), code.Title(), fmt.Sprint("error code ", int(code)))
}

// oneLine makes another program's words fit for a line of the log.
func oneLine(text string) string {
	words := strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) })
	return fmt.Sprintf("%.400s", strings.Join(words, " "))
}

func (c *Client) explainCode(code kafka.Error, reason, subject string) error {
	broker := "Kafka at " + c.address()
	switch code {
	case kafka.UnknownTopicOrPartition:
		return faultf(ErrNoTopic, "%s does not exist on %s, or this user may not see it; create it, or correct --topic",
			subject, broker)
	case kafka.SASLAuthenticationFailed:
		what, remedy := c.config.SASL.refusal()
		return faultf(ErrRefused, "%s refused %s (%s); %s", broker, what, reason, remedy)
	case kafka.UnsupportedSASLMechanism, kafka.IllegalSASLState:
		return faultf(ErrRefused, "%s does not offer SASL %s (%s); check kafka.sasl.mechanism and the port",
			broker, c.config.SASL.Mechanism, reason)
	case kafka.TopicAuthorizationFailed, kafka.GroupAuthorizationFailed, kafka.ClusterAuthorizationFailed:
		return faultf(ErrRefused, "Kafka denies access to %s (%s); grant the ACLs that docs/kafka.md lists",
			subject, reason)
	case kafka.InconsistentGroupProtocol:
		return faultf(ErrRefused,
			"%s is in use by another program or another --role; stop that, or choose another --group", subject)
	case kafka.InvalidSessionTimeout:
		return faultf(ErrRefused, "Kafka refuses a session timeout of %v; set kafka.session_timeout within "+
			"the brokers' group.min.session.timeout.ms and group.max.session.timeout.ms", c.config.SessionTimeout)
	case kafka.MessageSizeTooLarge, kafka.RecordListTooLarge:
		return faultf(ErrTooLarge, "a message is too large for %s; raise its max.message.bytes", subject)
	case kafka.UnsupportedCompressionType, kafka.UnsupportedForMessageFormat:
		return faultf(ErrRefused, "Kafka refuses the format of the records for %s (%s); "+
			"kafka.compression is %s, so try none", subject, reason, c.config.Compression)
	}
	return faultf(code, "Kafka cannot serve %s (%s); if this lasts, see the brokers' logs", subject, reason)
}

func (c *Client) explainConnection(err error, subject string) error {
	broker := "Kafka at " + c.address()
	unverified, _ := errors.AsType[*tls.CertificateVerificationError](err)
	operation, _ := errors.AsType[*net.OpError](err)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	timedOut := errors.Is(err, context.DeadlineExceeded) || errors.Is(err, os.ErrDeadlineExceeded)
	ended := errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
	reset := errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE)
	switch {
	case unverified != nil:
		return faultf(ErrRefused, "the certificate of %s is not trusted (%v); check kafka.tls.ca_file and server_name",
			broker, unverified.Err)
	case notTLS:
		return faultf(ErrRefused, "%s does not speak TLS; check the port, or remove kafka.tls", broker)
	case operation != nil && operation.Op == "remote error":
		return faultf(ErrRefused, "%s refused the TLS connection (%v); check kafka.tls.cert_file and key_file",
			broker, operation.Err)
	case operation != nil && operation.Op == "dial":
		return faultf(err, "cannot reach %s (%v); check that it runs, --brokers, and the address that it advertises",
			broker, operation)
	case timedOut:
		return faultf(err, "%s does not answer in time; check the brokers, the network, and that the port is Kafka's",
			broker)
	case ended, reset:
		return faultf(err, "%s closed the connection; "+
			"unless it is restarting, check that kafka.tls and kafka.sasl suit this port", broker)
	}
	return faultf(err, "Kafka cannot serve %s (%v); if this lasts, see the brokers' logs", subject, err)
}
