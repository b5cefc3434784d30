package source

import (
	"context"
	"errors"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/internal/service/source/udp"
)

const (
	netFlowName = "netflow"
	// gatherTime lets datagrams collect, since waking the decoder for each would cost more than decoding it.
	gatherTime = 20 * time.Millisecond
)

// NetFlow is the Source that takes NetFlow, IPFIX and sFlow datagrams from exporters. They all make one stream,
// within which the window tells their clocks apart. Its cursor holds their templates.
type NetFlow struct {
	decodedFeed
	receiver *udp.Receiver
	senders  network.Subnets
	options  Options
}

// ListenNetFlow takes the addresses at once, so that datagrams queue while the state is loaded.
func ListenNetFlow(config NetFlowConfig, options Options) (*NetFlow, error) {
	n := &NetFlow{senders: config.Senders, options: options}
	var err error
	if n.receiver, err = udp.Listen(config.Listen, n.admits); err != nil {
		return nil, err
	}
	for _, address := range n.receiver.Addresses() {
		options.Log.Info("listening for NetFlow, IPFIX and sFlow", zap.String("address", "udp://"+address.String()))
	}
	return n, nil
}

func (n *NetFlow) admits(d udp.Datagram) bool {
	sender := d.Sender.Addr().Unmap().WithZone("")
	admitted := len(n.senders) == 0 || n.senders.Contains(sender)
	if !admitted {
		n.options.Meter.countRefused(sender)
	}
	return admitted
}

// Name implements Source.
func (*NetFlow) Name() string { return netFlowName }

// Restore implements Source.
func (n *NetFlow) Restore(cursor []byte) error { return n.restore(netFlowName, n.options, cursor) }

// Read implements Source. Before it returns it decodes all that has come, so that a stop in good order loses nothing.
func (n *NetFlow) Read(ctx context.Context, out Output) error {
	n.begin(out)
	defer context.AfterFunc(ctx, n.receiver.Stop)()
	for {
		datagrams, err := n.receiver.Take()
		n.options.Meter.countOverflow(n.receiver.TakeOverflow())
		n.decodeAll(ctx, datagrams, out)
		if errors.Is(err, udp.ErrStopped) {
			return ctx.Err()
		} else if err != nil {
			return err
		}
		if len(datagrams) < flowsAtOnce {
			time.Sleep(gatherTime)
		}
	}
}

func (n *NetFlow) decodeAll(ctx context.Context, datagrams []udp.Datagram, out Output) {
	decodeSome := func() (caughtUp bool) {
		for ; len(datagrams) > 0 && !n.isFull(); datagrams = datagrams[1:] {
			d := datagrams[0]
			n.flows = n.decoder.DecodeDatagram(n.flows, d.Data, d.Sender, d.Received)
			n.count(len(d.Data))
		}
		n.batch.Stats = n.decoder.TakeStats()
		return len(datagrams) == 0
	}
	for done := false; !done; done = n.take(out, decodeSome) {
		if len(datagrams) > 0 {
			_ = out.AwaitRoom(ctx, netFlowName) // at a stop, the rest goes into the checkpoint
		}
	}
}

// Close implements Source.
func (n *NetFlow) Close() { n.receiver.Close() }
