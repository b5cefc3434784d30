//go:build !linux

package udp

import "net"

func askForOverflow(*net.UDPConn) {}

func overflowIn([]byte) (total uint32, told bool) { return 0, false }
