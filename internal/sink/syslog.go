package sink

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/flowprism/flowprism/alert"
)

const (
	// syslogLimit is the size that RFC 5424 asks receivers to take.
	syslogLimit = 2048
	// Syslog has no acknowledgement. After a write, this is how long a receiver has to show that it is gone.
	syslogCloseWait = 50 * time.Millisecond
)

// syslog sends CEF lines in RFC 5424 messages over UDP, TCP or TLS.
type syslog struct {
	network, address string
	tls              *tls.Config
	facility         int
	framing          string
	conn             net.Conn
}

func facilities() map[string]int {
	codes := map[string]int{"user": 1, "daemon": 3, "auth": 4, "authpriv": 10}
	for i := range 8 {
		codes["local"+strconv.Itoa(i)] = 16 + i
	}
	return codes
}

func openSyslog(c Config, _ Options) (destination, error) {
	address, err := c.address()
	if err != nil {
		return nil, err
	}
	s := &syslog{
		network:  "tcp",
		facility: facilities()[cmp.Or(c.Facility, "local4")],
		framing:  cmp.Or(c.Framing, "newline"),
	}
	port := "514"
	switch address.Scheme {
	case "udp":
		if c.Framing != "" {
			return nil, errors.New("UDP has no framing; remove that key")
		}
		s.network, s.framing = "udp", ""
	case "tls":
		port, s.framing = "6514", cmp.Or(c.Framing, "length")
		s.tls, err = c.TLS.load()
		if err != nil {
			return nil, err
		}
	}
	s.address = net.JoinHostPort(address.Hostname(), cmp.Or(address.Port(), port))
	return s, nil
}

func (s *syslog) send(ctx context.Context, m message) error {
	frame := s.frame(m.Alert)
	// A receiver may have closed a connection that sat idle, which is no failure if a new one works.
	if s.conn != nil {
		err := s.write(ctx, frame)
		if err == nil {
			return nil
		}
	}
	dial := new(net.Dialer).DialContext
	if s.tls != nil {
		dial = (&tls.Dialer{Config: s.tls}).DialContext
	}
	conn, err := dial(ctx, s.network, s.address)
	if err != nil {
		return cmp.Or(explainCertificate(err), unreachable(err))
	}
	s.conn = conn
	return s.write(ctx, frame)
}

// write drops the connection if it fails.
func (s *syslog) write(ctx context.Context, frame []byte) error {
	conn := s.conn
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	_, err := conn.Write(frame)
	if err == nil {
		err = checkOpen(conn)
	}
	if err == nil {
		return nil
	}
	_ = s.Close()
	return unreachable(fmt.Errorf("%s did not take the message: %w", s.address, cmp.Or(ctx.Err(), err)))
}

// checkOpen reads after a write, which succeeds even if the receiver has gone. Silence is good, while the end
// of the stream, a reset or an ICMP refusal means that the frame was lost. It reads twice, because a process
// that is short of CPU can sleep through one deadline without looking at the socket.
func checkOpen(conn net.Conn) error {
	const reads = 2
	for range reads {
		if err := conn.SetReadDeadline(time.Now().Add(syslogCloseWait / reads)); err != nil {
			return err
		}
		_, err := conn.Read(make([]byte, 512))
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
	}
	return nil
}

func (s *syslog) frame(a *alert.Alert) []byte {
	// Low is notice (5) and critical is critical (2). A resolution is informational (6).
	level := 6 - a.Severity.Rank()
	if a.Status == alert.Resolved {
		level = 6
	}
	host := strings.Map(func(r rune) rune {
		if r <= ' ' || r > '~' {
			return -1
		}
		return r
	}, hostname())
	priority := s.facility*8 + level
	stamp := time.Now().UTC().Format("2006-01-02T15:04:05.000Z")
	text := fmt.Sprintf("<%d>1 %s %.255s flowprism - %s - ", priority, stamp, cmp.Or(host, "-"), a.Status)
	text += cef(a, syslogLimit-len(text))
	switch s.framing {
	case "length":
		return fmt.Appendf(nil, "%d %s", len(text), text)
	case "newline":
		return []byte(text + "\n")
	}
	return []byte(text)
}

func (s *syslog) Close() error {
	if s.conn == nil {
		return nil
	}
	conn := s.conn
	s.conn = nil
	return conn.Close()
}
