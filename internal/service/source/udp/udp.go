// Package udp empties sockets into a bounded queue, so that a pause of their reader loses no datagram.
package udp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	// queueBytes and queueLength bound the datagrams that wait. As many again may be with the reader.
	queueBytes, queueLength = 32 << 20, 1 << 17
	// socketBuffer is asked for. Linux grants at most net.core.rmem_max.
	socketBuffer = 16 << 20
	maxDatagram  = 1 << 16
	// drainTime is how long sockets are still read after Stop.
	drainTime = 100 * time.Millisecond
)

// ErrStopped follows the last datagram.
var ErrStopped = errors.New("the receiver has stopped")

// Datagram is one that has come.
type Datagram struct {
	Data     []byte
	Sender   netip.AddrPort
	Received time.Time
}

// Receiver reads some sockets. Take is for one goroutine, and the rest is safe for concurrent use.
type Receiver struct {
	sockets  []*net.UDPConn
	admits   func(Datagram) bool
	overflow atomic.Uint64
	readers  sync.WaitGroup

	mutex sync.Mutex
	// emptied is signalled when waiting has been taken, or the receiver closed.
	emptied        *sync.Cond
	waiting, taken queue
	reading        int
	closed         bool
	failure        error
}

// queue keeps the data of all its datagrams in one piece, which is used again.
type queue struct {
	datagrams []Datagram
	data      []byte
}

func (q *queue) isFull() bool { return len(q.data) >= queueBytes || len(q.datagrams) >= queueLength }

func (q *queue) add(d Datagram) {
	from := len(q.data)
	q.data = append(q.data, d.Data...)
	d.Data = q.data[from:len(q.data):len(q.data)]
	q.datagrams = append(q.datagrams, d)
}

// Listen starts to queue the datagrams that admits takes. It calls that on a goroutine for each address.
func Listen(addresses []string, admits func(Datagram) bool) (*Receiver, error) {
	r := &Receiver{admits: admits, reading: len(addresses)}
	r.emptied = sync.NewCond(&r.mutex)
	for _, address := range addresses {
		socket, err := listen(address)
		if err != nil {
			r.Close()
			return nil, fmt.Errorf("cannot listen on %s: %w; %s", address, err, remedy(err))
		}
		r.sockets = append(r.sockets, socket)
	}
	for _, socket := range r.sockets {
		r.readers.Go(func() { r.finish(r.read(socket)) })
	}
	return r, nil
}

func listen(address string) (*net.UDPConn, error) {
	local, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return nil, err
	}
	network := "udp"
	if local.IP.To4() != nil {
		network = "udp4" // or 0.0.0.0 would take IPv6 too
	}
	socket, err := net.ListenUDP(network, local)
	if cause, isCall := errors.AsType[*os.SyscallError](err); isCall {
		return nil, cause.Err
	} else if err != nil {
		return nil, err
	}
	for size := socketBuffer; size > maxDatagram && socket.SetReadBuffer(size) != nil; {
		size /= 2 // macOS refuses what Linux would cut down
	}
	askForOverflow(socket)
	return socket, nil
}

func remedy(err error) string {
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return "stop the collector that has this port, or choose another"
	case errors.Is(err, syscall.EACCES):
		return "choose a port above 1023"
	}
	return "give an address of this machine, not the exporter's"
}

// Addresses has the ports that were chosen for port 0.
func (r *Receiver) Addresses() (addresses []net.Addr) {
	for _, socket := range r.sockets {
		addresses = append(addresses, socket.LocalAddr())
	}
	return addresses
}

func (r *Receiver) read(socket *net.UDPConn) error {
	data, control := make([]byte, maxDatagram), make([]byte, 64)
	var overflowed uint32
	for {
		n, controlLength, _, sender, err := socket.ReadMsgUDPAddrPort(data, control)
		if err != nil {
			return err
		}
		if total, told := overflowIn(control[:controlLength]); told {
			r.overflow.Add(uint64(total - overflowed))
			overflowed = total
		}
		if d := (Datagram{Data: data[:n], Sender: sender, Received: time.Now()}); r.admits(d) {
			r.enqueue(d)
		}
	}
}

// enqueue waits for room. Meanwhile the socket's buffer fills, and then the system drops and counts what comes.
func (r *Receiver) enqueue(d Datagram) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	for r.waiting.isFull() && !r.closed {
		r.emptied.Wait()
	}
	r.waiting.add(d)
}

func (r *Receiver) finish(err error) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.reading--
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		r.failure = err
	}
}

// Take returns at once with the datagrams that wait, which are good until the next call. They may come with an error.
func (r *Receiver) Take() ([]Datagram, error) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	clear(r.taken.datagrams)
	r.taken, r.waiting = r.waiting, queue{r.taken.datagrams[:0], r.taken.data[:0]}
	r.emptied.Broadcast()
	if r.reading == 0 && r.failure == nil {
		return r.taken.datagrams, ErrStopped
	}
	return r.taken.datagrams, r.failure
}

// TakeOverflow returns how many datagrams the system has dropped since the last call. Only Linux tells.
func (r *Receiver) TakeOverflow() uint64 { return r.overflow.Swap(0) }

// Stop makes Take end with ErrStopped, once the sockets have had a moment to be emptied.
func (r *Receiver) Stop() {
	for _, socket := range r.sockets {
		_ = socket.SetReadDeadline(time.Now().Add(drainTime)) // it fails only once the socket is closed
	}
}

// Close frees the addresses.
func (r *Receiver) Close() {
	for _, socket := range r.sockets {
		_ = socket.Close() // nothing was written
	}
	r.mutex.Lock()
	r.closed = true
	r.emptied.Broadcast()
	r.mutex.Unlock()
	r.readers.Wait()
}
