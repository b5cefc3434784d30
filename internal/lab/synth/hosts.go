package synth

import (
	"encoding/binary"
	"net/netip"
	"time"
)

// Servers are in 10.0.0.0/16, by role. Workstations take the rest of 10.0.0.0/8, and have an IPv6 address too.
type role uint32

const (
	nameServer role = iota + 1
	directory
	mailServer
	fileServer
	application
	database
	printer
	jumpHost
	backupServer
	monitoring
)

const (
	desksPerTeam = 25
	hostsPerNet  = 250
	netsPerRole  = 20
	// deskAddresses is how many addresses the workstations draw on before one is used again.
	deskAddresses = 255 * 256 * hostsPerNet
)

// count is the number of servers that have a role.
func (o Office) count(r role) int {
	n := 1
	switch r {
	case nameServer, directory:
		n = 2 + o.Workstations/2000
	case mailServer:
		n = 1 + o.Workstations/2000
	case fileServer, database:
		n = 2 + o.Workstations/200
	case application:
		n = 6 + o.Workstations/50
	case printer:
		n = 1 + o.Workstations/desksPerTeam
	}
	return min(n, netsPerRole*hostsPerNet)
}

// server returns one of a role's servers. Any index will do: it wraps round.
func (o Office) server(r role, index int) netip.Addr {
	index %= o.count(r)
	return netip.AddrFrom4([4]byte{10, 0, byte(int(r)*netsPerRole + index/hostsPerNet), byte(2 + index%hostsPerNet)})
}

// Servers lists the servers that users work with: mail, files, applications and databases.
func (o Office) Servers() []netip.Addr {
	return o.serversOf(mailServer, fileServer, application, database)
}

// NameServers lists the resolvers, which every workstation asks at all hours.
func (o Office) NameServers() []netip.Addr { return o.serversOf(nameServer) }

func (o Office) serversOf(roles ...role) (servers []netip.Addr) {
	for _, r := range roles {
		for i := range o.count(r) {
			servers = append(servers, o.server(r, i))
		}
	}
	return servers
}

// Desks lists the workstations' IPv4 addresses at a time.
func (o Office) Desks(at time.Time) []netip.Addr {
	desks := make([]netip.Addr, o.Workstations)
	for i := range desks {
		desks[i] = deskAddress(o.lease(i, at))
	}
	return desks
}

// lease numbers the address that a desk holds. Each desk renews at its own time of day.
func (o Office) lease(desk int, at time.Time) int {
	renewals := int(float64(at.Unix())/secondsPerDay*o.Churn + o.trait(desk, saltLease))
	return (desk + renewals*o.Workstations) % deskAddresses
}

func deskAddress(lease int) netip.Addr {
	subnet := 256 + lease/hostsPerNet
	return netip.AddrFrom4([4]byte{10, byte(subnet >> 8), byte(subnet), byte(2 + lease%hostsPerNet)})
}

func deskAddress6(lease int) netip.Addr { return address6(0xfd00_0010_0000_0000, uint64(lease)+1) }

// sites4 is how many of the most popular sites have IPv4. The documentation ranges hold no more.
const sites4 = 2 * hostsPerNet

// site returns the internet host of a given rank in popularity.
func site(rank int) netip.Addr {
	switch {
	case rank < hostsPerNet:
		return netip.AddrFrom4([4]byte{198, 51, 100, byte(2 + rank)})
	case rank < sites4:
		return netip.AddrFrom4([4]byte{192, 0, 2, byte(2 + rank - hostsPerNet)})
	}
	return address6(0x2001_0db8_0000_0000|mix(uint64(rank))>>33, 1)
}

// Stranger returns the nth of endless distinct outside addresses that an office never talks to. The first 250 are IPv4.
func Stranger(n int) netip.Addr {
	if n < hostsPerNet {
		return netip.AddrFrom4([4]byte{203, 0, 113, byte(2 + n)})
	}
	scattered := mix(uint64(n))
	return address6(0x2001_0db8_8000_0000|scattered>>33, scattered)
}

func address6(high, low uint64) netip.Addr {
	var b [16]byte
	binary.BigEndian.PutUint64(b[:8], high)
	binary.BigEndian.PutUint64(b[8:], low)
	return netip.AddrFrom16(b)
}
