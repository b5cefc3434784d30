package kafka

import (
	"context"
	"net"
	"sync"
	"time"

	"github.com/segmentio/kafka-go"
	"go.uber.org/zap"
)

const (
	clientID = "flowprism"
	// retryPause is the wait after a failed request.
	retryPause = 250 * time.Millisecond
)

// Client holds the connections to one cluster. It is safe for concurrent use.
type Client struct {
	config    Config
	log       *zap.Logger
	transport *kafka.Transport
	api       *kafka.Client
	hangUp    context.CancelFunc

	mutex     sync.Mutex
	refreshed time.Time
}

// NewClient reads the certificates and the password, but does not connect yet.
func NewClient(config Config, log *zap.Logger) (*Client, error) {
	tlsConfig, err := config.TLS.load()
	if err != nil {
		return nil, err
	}
	mechanism, err := config.SASL.load()
	if err != nil {
		return nil, err
	}
	lifetime, hangUp := context.WithCancel(context.Background())
	transport := &kafka.Transport{
		Context:     lifetime,
		Dial:        dialer(lifetime, config.Timeout),
		DialTimeout: config.Timeout / 2,
		MetadataTTL: config.Timeout / 2,
		ClientID:    clientID,
		TLS:         tlsConfig,
		SASL:        mechanism,
	}
	api := &kafka.Client{Addr: kafka.TCP(config.Brokers...), Timeout: config.Timeout, Transport: transport}
	return &Client{config: config, log: log, transport: transport, api: api, hangUp: hangUp}, nil
}

// Close cuts every connection.
func (c *Client) Close() {
	c.hangUp()
	c.transport.CloseIdleConnections()
}

// refresh forgets the cluster's layout, which kafka-go otherwise serves from its cache even while no broker answers.
func (c *Client) refresh() {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if time.Since(c.refreshed) >= retryPause {
		c.refreshed = time.Now()
		c.transport.CloseIdleConnections()
	}
}

// backOff prepares another attempt after a failure. It fails only when ctx has ended.
func (c *Client) backOff(ctx context.Context) error {
	select {
	case <-ctx.Done():
	case <-time.After(retryPause):
		c.refresh()
	}
	return ctx.Err()
}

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
