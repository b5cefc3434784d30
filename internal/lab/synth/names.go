package synth

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/flowprism/flowprism/internal/config/assets"
)

// Inventory names the office's servers, and its workstations as they are at a time.
func (o Office) Inventory(at time.Time) *assets.Directory {
	rows := map[netip.Prefix]assets.Asset{}
	add := func(address netip.Addr, asset assets.Asset) {
		rows[netip.PrefixFrom(address, address.BitLen())] = asset
	}

	for r, name := range map[role]string{
		nameServer: "dns", directory: "dc", mailServer: "mail", fileServer: "files", application: "app",
		database: "db", printer: "printer", jumpHost: "jump", backupServer: "backup", monitoring: "monitor",
	} {
		for n, address := range o.serversOf(r) {
			server := assets.Asset{Name: fmt.Sprint(name, "-", n+1), Owner: "IT", Tags: []string{"server"}}
			if r == directory || r == fileServer {
				server.Criticality = assets.High
			}
			add(address, server)
		}
	}
	teams := []string{"finance", "sales", "design", "support"}
	for desk := range o.Workstations {
		team, lease := teams[desk/desksPerTeam%len(teams)], o.lease(desk, at)
		workstation := assets.Asset{Name: fmt.Sprintf("%s-%02d", team, desk+1), Owner: team, Tags: []string{"workstation"}}
		add(deskAddress(lease), workstation)
		add(deskAddress6(lease), workstation)
	}
	return assets.New(rows)
}
