package window

import (
	"cmp"
	"encoding/binary"
	"math"
	"net/netip"
)

// Address is an IP address in its 128-bit form, high half first. Unlike netip.Addr it holds no pointer,
// so the garbage collector skips tables of millions.
type Address [2]uint64

// AddressOf converts addr, leaving out any zone.
func AddressOf(addr netip.Addr) Address {
	b := addr.As16()
	return Address{binary.BigEndian.Uint64(b[:8]), binary.BigEndian.Uint64(b[8:])}
}

// Addr converts back, with IPv4 in its own form.
func (a Address) Addr() netip.Addr {
	var b [16]byte
	binary.BigEndian.PutUint64(b[:8], a[0])
	binary.BigEndian.PutUint64(b[8:], a[1])
	return netip.AddrFrom16(b).Unmap()
}

func (a Address) compare(b Address) int {
	if a[0] != b[0] {
		return cmp.Compare(a[0], b[0])
	}
	return cmp.Compare(a[1], b[1])
}

// rank is a rough form of compare, which tells only IPv4 addresses apart.
func (a Address) rank() uint32 {
	const firstIPv4 = 0xffff << 32
	if a[0] != 0 {
		return math.MaxUint32
	}
	return uint32(min(max(a[1], firstIPv4)-firstIPv4, math.MaxUint32))
}

// hash is the same in every process, as shedding must be.
func (a Address) hash() uint64 { return mix(a[1] + mix(a[0])) }

// mix is the finaliser of SplitMix64.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
