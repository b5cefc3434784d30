package kafka

import (
	"context"
	"crypto/tls"
	"net"
	"time"
)

// dialFunc is how kafka-go asks for a connection.
type dialFunc = func(ctx context.Context, network, address string) (net.Conn, error)

// dialer opens connections that close when lifetime ends, and on which nothing waits for ever.
// It does TLS and SASL itself, because kafka-go cannot renew a SASL session.
func (c *Client) dialer(lifetime context.Context) dialFunc {
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		defer context.AfterFunc(lifetime, cancel)()
		socket, err := new(net.Dialer).DialContext(ctx, network, address)
		if err != nil {
			return nil, err
		}
		release := context.AfterFunc(lifetime, func() { _ = socket.Close() })
		bounded := &boundedConn{Conn: socket, timeout: c.config.Timeout, release: release}

		conn := c.encrypt(bounded, address)
		if c.credentials == nil {
			return conn, nil
		}
		session := &saslConn{Conn: conn, lifetime: lifetime, credentials: c.credentials, timeout: c.config.Timeout}
		if err := session.signIn(ctx); err != nil {
			_ = bounded.Close()
			return nil, err
		}
		return session, nil
	}
}

// encrypt adds TLS, if that is on. The handshake comes with the first request.
func (c *Client) encrypt(conn net.Conn, address string) net.Conn {
	if c.tls == nil {
		return conn
	}
	config := c.tls.Clone()
	if config.ServerName == "" {
		config.ServerName, _, _ = net.SplitHostPort(address) // it has just been dialled
	}
	return tls.Client(conn, config)
}

// boundedConn turns "no deadline" into one: kafka-go sets none for some requests.
type boundedConn struct {
	net.Conn
	timeout time.Duration
	release func() bool
}

func (c *boundedConn) bound(deadline time.Time) time.Time {
	if deadline.IsZero() {
		return time.Now().Add(c.timeout)
	}
	return deadline
}

func (c *boundedConn) SetDeadline(t time.Time) error      { return c.Conn.SetDeadline(c.bound(t)) }
func (c *boundedConn) SetReadDeadline(t time.Time) error  { return c.Conn.SetReadDeadline(c.bound(t)) }
func (c *boundedConn) SetWriteDeadline(t time.Time) error { return c.Conn.SetWriteDeadline(c.bound(t)) }

func (c *boundedConn) Close() error {
	c.release()
	return c.Conn.Close()
}
