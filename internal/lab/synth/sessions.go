package synth

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/flowprism/flowprism/ingest"
)

const (
	tcp = 6
	udp = 17
)

// session makes the few flows that one action of a user or a server causes.
type session struct {
	Office
	random  *rand.Rand
	now     time.Time
	day     uint64
	hour    float64
	weekend bool
	flows   []ingest.Flow
}

func (s *session) talk(client, server netip.Addr, protocol uint8, port uint16, meanPackets float64) {
	packets := 2 + uint64(s.random.ExpFloat64()*meanPackets)
	s.flows = append(s.flows, ingest.Flow{
		Src: client, Dst: server, Protocol: protocol, SrcPort: ephemeralPort(s.random), DstPort: port, TwoWay: true,
		Packets: packets, Bytes: packets * (70 + min(12*packets, 1200)),
	})
}

func ephemeralPort(random *rand.Rand) uint16 { return uint16(49152 + random.IntN(16384)) }

// zipf draws a rank below n with a chance in proportion to about 1/(rank+1).
func zipf(u float64, n int) int { return int(math.Exp(u*math.Log(float64(n)+1))) - 1 }

func (s *session) deskSession(desk int) {
	attention := s.attention(desk)
	if s.random.Float64() > attention {
		return
	}
	lease, team := s.lease(desk, s.now), desk/desksPerTeam
	self := deskAddress(lease)
	if attention == unattended {
		s.housekeeping(desk, self)
		return
	}
	switch choice := s.random.Float64(); {
	case choice < 0.52:
		s.browse(desk, lease)
	case choice < 0.67:
		s.talk(self, s.server(application, team*s.random.IntN(2)+zipf(s.random.Float64(), 6)), tcp, 443, 30)
	case choice < 0.77:
		s.talk(self, s.server(fileServer, team+s.random.IntN(8)/7), tcp, 445, 120)
	case choice < 0.86:
		s.talk(self, s.server(mailServer, desk), tcp, 993, 20)
	case choice < 0.88:
		s.talk(self, s.server(mailServer, desk), tcp, 587, 40)
	case choice < 0.885:
		s.talk(self, s.server(printer, team), tcp, 9100, 200)
	case choice < 0.887:
		s.call(desk, self)
	case choice < 0.93 && desk%100 == 0:
		s.administer(self)
	default:
		s.housekeeping(desk, self)
	}
}

func (s *session) housekeeping(desk int, self netip.Addr) {
	switch s.random.IntN(4) {
	case 0:
		s.talk(self, s.server(directory, desk), tcp, 88, 6)
		s.talk(self, s.server(directory, desk), tcp, 389, 12)
	case 1:
		s.talk(self, s.server(directory, desk), udp, 123, 0)
	default: // updates and telemetry
		s.talk(self, s.server(nameServer, desk), udp, 53, 0)
		s.talk(self, site(s.random.IntN(4)), tcp, 443, 15)
	}
}

// browse loads a page: mostly a favourite, sometimes one from the long tail, with the third parties that it pulls in.
func (s *session) browse(desk, lease int) {
	const favourites, thirdParties = 30, 40
	visit := func(rank int) {
		self := deskAddress(lease)
		if rank >= sites4 {
			self = deskAddress6(lease)
		}
		s.talk(self, site(rank), tcp, 443, 40)
	}
	s.talk(deskAddress(lease), s.server(nameServer, desk), udp, 53, 0)
	popularity := s.random.Float64()
	if s.random.Float64() < 0.85 {
		popularity = unit(hash(s.Seed, saltFavourite, uint64(desk), uint64(zipf(popularity, favourites))))
	}
	page := zipf(popularity, 20_000+200*s.Workstations)
	visit(page)
	for i := range mix(uint64(page)) % 4 {
		visit(zipf(unit(hash(uint64(page), i)), thirdParties))
	}
}

// call is a voice call, straight to a colleague in the same team.
func (s *session) call(desk int, self netip.Addr) {
	if other := desk/desksPerTeam*desksPerTeam + s.random.IntN(desksPerTeam); other != desk && other < s.Workstations {
		s.talk(self, deskAddress(s.lease(other, s.now)), udp, 5004, 900)
	}
}

func (s *session) administer(self netip.Addr) {
	jump := s.server(jumpHost, 0)
	s.talk(self, jump, tcp, 22, 80)
	if s.random.IntN(10) == 0 { // the help desk
		s.talk(jump, deskAddress(s.lease(s.random.IntN(s.Workstations), s.now)), tcp, 3389, 600)
	} else {
		s.talk(jump, s.anyServer(), tcp, 22, 80)
	}
}

func (s *session) anyServer() netip.Addr {
	roles := [...]role{nameServer, directory, mailServer, fileServer, database, application, application, application}
	r := roles[s.random.IntN(len(roles))]
	return s.server(r, s.random.IntN(s.count(r)))
}

func (s *session) serverSession() {
	const backupFrom, backupTo = 2, 2.5
	if s.hour >= backupFrom && s.hour < backupTo {
		for range 6 {
			s.talk(s.server(backupServer, 0), s.anyServer(), tcp, 445, 2000)
		}
	}
	index := s.random.IntN(s.count(application))
	switch choice := s.random.Float64(); {
	case choice < 0.35:
		s.talk(s.server(application, index), s.server(database, index), tcp, 5432, 60)
	case choice < 0.6:
		s.talk(s.server(monitoring, 0), s.anyServer(), udp, 161, 2)
	case choice < 0.8:
		s.talk(s.server(nameServer, index), site(hostsPerNet-1-s.random.IntN(2)), udp, 53, 0)
	case choice < 0.85:
		s.talk(s.server(directory, index), s.server(directory, index+1), tcp, 135, 30)
	case choice < 0.95:
		s.talk(site(zipf(s.random.Float64(), sites4)), s.server(mailServer, index), tcp, 25, 40)
	default:
		s.talk(s.server(mailServer, index), site(zipf(s.random.Float64(), sites4)), tcp, 25, 40)
	}
}
