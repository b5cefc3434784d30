package kafka

import (
	"context"
	"net"
	"time"
)

// dialer opens connections that close when lifetime ends, and on which nothing waits for ever.
func dialer(lifetime context.Context, timeout time.Duration) func(context.Context, string, string) (net.Conn, error) {
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		defer context.AfterFunc(lifetime, cancel)()
		conn, err := new(net.Dialer).DialContext(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return &boundedConn{Conn: conn, timeout: timeout, release: context.AfterFunc(lifetime, func() { _ = conn.Close() })}, nil
	}
}

// boundedConn turns "no deadline" into one: kafka-go sets none while it authenticates.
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
