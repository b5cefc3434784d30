package kafka

import (
	"context"
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/apiversions"
	"github.com/segmentio/kafka-go/protocol/saslauthenticate"
	"github.com/segmentio/kafka-go/protocol/saslhandshake"
)

// leastRenewalPause is a little more than the second that Kafka wants between two renewals.
const leastRenewalPause = 1100 * time.Millisecond

// saslConn is a connection that has signed in, and signs in again halfway through each session (KIP-368).
// Otherwise the broker would close it when the session expires, and that ends a membership of a group.
// A renewal slips in before a request, at a moment when no reply is due. One goroutine may write, and one read.
type saslConn struct {
	net.Conn
	lifetime    context.Context
	credentials credentials
	timeout     time.Duration

	versions          map[protocol.ApiKey]int16
	renewAt           time.Time // zero if the session does not expire
	requests, replies framing
	unanswered        atomic.Int64
}

func (c *saslConn) Write(data []byte) (int, error) {
	due := !c.renewAt.IsZero() && time.Now().After(c.renewAt)
	quiet := c.requests.between() && c.unanswered.Load() == 0
	if due && quiet {
		if err := c.renew(); err != nil {
			return 0, err
		}
	}
	c.unanswered.Add(c.requests.pass(data))
	return c.Conn.Write(data)
}

func (c *saslConn) Read(data []byte) (int, error) {
	size, err := c.Conn.Read(data)
	c.unanswered.Add(-c.replies.pass(data[:size]))
	return size, err
}

func (c *saslConn) renew() error {
	ctx, cancel := context.WithTimeout(c.lifetime, c.timeout)
	defer cancel()
	if err := c.signIn(ctx); err != nil {
		return err
	}
	return c.SetDeadline(time.Now().Add(c.timeout)) // for the request that has waited
}

func (c *saslConn) signIn(ctx context.Context) error {
	login, err := c.credentials(ctx)
	if err != nil {
		return err
	}
	deadline, _ := ctx.Deadline()
	if err := c.SetDeadline(deadline); err != nil {
		return err
	}
	wire := protocol.NewConn(c.Conn, clientID)
	if err := c.agreeOnVersions(wire); err != nil {
		return err
	}
	lifetime, err := authenticate(ctx, wire, login)
	c.renewAt = time.Time{}
	if lifetime > 0 {
		c.renewAt = time.Now().Add(max(lifetime/2, leastRenewalPause))
	}
	return err
}

// agreeOnVersions asks only once, since an expired session takes no request but the handshake.
func (c *saslConn) agreeOnVersions(wire *protocol.Conn) error {
	if c.versions == nil {
		reply, err := wire.RoundTrip(new(apiversions.Request))
		if err != nil {
			return err
		}
		c.versions = map[protocol.ApiKey]int16{}
		for _, api := range reply.(*apiversions.Response).ApiKeys {
			key := protocol.ApiKey(api.ApiKey)
			c.versions[key] = key.SelectVersion(api.MinVersion, api.MaxVersion)
		}
	}
	wire.SetVersions(c.versions)
	return nil
}

// authenticate returns how long the session lasts, or zero if it does not expire.
func authenticate(ctx context.Context, wire *protocol.Conn, login login) (time.Duration, error) {
	message, err := wire.RoundTrip(&saslhandshake.Request{Mechanism: login.Name()})
	if err != nil {
		return 0, err
	}
	handshake := message.(*saslhandshake.Response)
	if handshake.ErrorCode != 0 {
		return 0, fmt.Errorf("%w: the mechanisms here are %v", kafka.Error(handshake.ErrorCode), handshake.Mechanisms)
	}
	exchange, answer, err := login.Start(ctx)
	if err != nil {
		return 0, err
	}
	for {
		message, err := wire.RoundTrip(&saslauthenticate.Request{AuthBytes: answer})
		if err != nil {
			return 0, err
		}
		reply := message.(*saslauthenticate.Response)
		if reply.ErrorCode != 0 {
			return 0, fmt.Errorf("%w: %s", kafka.Error(reply.ErrorCode), login.secret.Redact(reply.ErrorMessage))
		}
		var done bool
		done, answer, err = exchange.Next(ctx, reply.AuthBytes)
		if done || err != nil {
			return time.Duration(reply.SessionLifetimeMs) * time.Millisecond, err
		}
	}
}

// framing follows a stream of messages, each of which begins with its size in four bytes.
type framing struct {
	sizeBytes int    // how many of the four have passed
	left      uint32 // the size so far, and then what is left of the message
}

func (f *framing) between() bool { return f.sizeBytes == 0 }

// pass takes the next bytes of the stream, and returns how many messages end in them.
func (f *framing) pass(data []byte) (ended int64) {
	for len(data) > 0 {
		if f.sizeBytes < 4 {
			f.left = f.left<<8 | uint32(data[0])
			f.sizeBytes++
			data = data[1:]
		} else {
			taken := min(f.left, uint32(len(data)))
			f.left -= taken
			data = data[taken:]
		}
		if f.sizeBytes == 4 && f.left == 0 {
			f.sizeBytes = 0
			ended++
		}
	}
	return ended
}
