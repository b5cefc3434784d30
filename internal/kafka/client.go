package kafka

import (
	"context"
	"crypto/tls"
	"sync"
	"sync/atomic"
	"time"

	"github.com/segmentio/kafka-go"
	"go.uber.org/zap"
)

const clientID = "flowprism"

// Client holds the connections to one cluster. It is safe for concurrent use.
type Client struct {
	config      Config
	log         *zap.Logger
	tls         *tls.Config // nil without TLS
	credentials credentials // nil without SASL
	transport   router
	api         *kafka.Client
	hangUp      context.CancelFunc
	throttle    throttle
	topicIDs    atomic.Pointer[bool] // whether the brokers have them, once that is known

	mutex     sync.Mutex
	refreshed time.Time
}

// NewClient reads the certificates and the secrets, but does not connect yet.
func NewClient(config Config, log *zap.Logger) (*Client, error) {
	if config.SASL.mechanism() == mechanismIAM {
		config.TLS.Enabled = true // MSK takes IAM only over TLS
	}
	tlsConfig, err := config.TLS.load()
	if err != nil {
		return nil, err
	}
	credentials, err := config.credentials()
	if err != nil {
		return nil, err
	}
	lifetime, hangUp := context.WithCancel(context.Background())
	c := &Client{config: config, log: log, tls: tlsConfig, credentials: credentials, hangUp: hangUp}
	c.throttle.log = log
	c.transport.Transport = &kafka.Transport{
		Context:     lifetime,
		Dial:        c.dialer(lifetime),
		DialTimeout: config.Timeout / 2,
		MetadataTTL: config.Timeout / 2,
		ClientID:    clientID,
	}
	c.api = &kafka.Client{Addr: kafka.TCP(config.Brokers...), Timeout: config.Timeout, Transport: c.transport}
	return c, nil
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
	if time.Since(c.refreshed) >= firstRetryPause/2 {
		c.refreshed = time.Now()
		c.topicIDs.Store(nil)
		c.transport.CloseIdleConnections()
	}
}
