package udp

import (
	"errors"
	"net"
	"testing"

	"github.com/flowprism/flowprism/internal/checks/programtest"
)

func TestWhatOverflowsIsCountedAndTheRestOutlastsAStop(t *testing.T) {
	r, err := Listen([]string{"127.0.0.1:0"}, func(Datagram) bool { return true })
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	address := r.Addresses()[0]
	socket, err := net.Dial("udp", address.String())
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = socket.Close() }()
	const size = 60_000
	sent, taken := 0, 0
	send := func() {
		if _, err := socket.Write(make([]byte, size)); err != nil {
			t.Fatal(err)
		}
		sent++
	}
	take := func() error {
		datagrams, err := r.Take()
		if len(datagrams)*size >= queueBytes+size {
			t.Errorf("%d datagrams waited, which is past the bound", len(datagrams))
		}
		taken += len(datagrams)
		return err
	}
	// Linux doubles the buffer that is asked for.
	for sent*size < 2*(queueBytes+2*socketBuffer) {
		send()
	}
	programtest.Eventually(t, "the socket to empty", func() bool {
		return take() == nil && programtest.IsDrained(address)
	})
	send() // it brings the count
	programtest.Eventually(t, "the last datagram", func() bool { return programtest.IsDrained(address) })
	r.Stop()
	programtest.Eventually(t, "the stop", func() bool { return errors.Is(take(), ErrStopped) })
	if overflow := int(r.TakeOverflow()); overflow == 0 || taken+overflow != sent {
		t.Errorf("of %d datagrams, %d were taken and %d overflowed", sent, taken, overflow)
	}
}
