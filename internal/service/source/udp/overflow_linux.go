package udp

import (
	"encoding/binary"
	"net"

	"golang.org/x/sys/unix"
)

// askForOverflow makes each datagram bring the number that the socket has dropped. Without it they go uncounted.
func askForOverflow(socket *net.UDPConn) {
	if raw, err := socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RXQ_OVFL, 1) })
	}
}

func overflowIn(control []byte) (total uint32, told bool) {
	if len(control) < unix.CmsgLen(4) {
		return 0, false
	}
	header, data, _, err := unix.ParseOneSocketControlMessage(control)
	if err != nil || header.Type != unix.SO_RXQ_OVFL {
		return 0, false
	}
	return binary.NativeEndian.Uint32(data), true
}
