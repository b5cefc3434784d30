package kafka

import (
	"context"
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
