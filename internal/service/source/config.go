package source

import (
	"net"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/internal/config/problem"
)

// NetFlowConfig is the netflow section of the configuration.
type NetFlowConfig struct {
	Listen []string `yaml:"listen"`
	// Senders, unless it is empty, is all from whom datagrams are taken.
	Senders network.Subnets `yaml:"senders"`
}

// Problems lists the bad settings.
func (c NetFlowConfig) Problems() (found problem.List) {
	for i, address := range c.Listen {
		_, port, _ := net.SplitHostPort(address)
		if _, err := strconv.ParseUint(port, 10, 16); err != nil {
			found.Addf("listen", "%q is not ADDRESS:PORT; write one like 10.0.0.5:2055, or :2055 for every interface",
				address)
		} else if slices.Contains(c.Listen[:i], address) {
			found.Addf("listen", "%q is listed twice; remove one", address)
		}
	}
	return found
}

// FollowConfig is the follow section of the configuration.
type FollowConfig struct {
	Paths []string `yaml:"paths"`
}

// Problems lists the bad settings.
func (c FollowConfig) Problems() (found problem.List) {
	for i, path := range c.Paths {
		_, badPattern := filepath.Match(path, "")
		switch {
		case path == "":
			found.Addf("paths", "one is empty; name a file, a folder, a pattern, or - for standard input")
		case badPattern != nil:
			found.Addf("paths", `%q is not a pattern; write \[ for a [ that is part of a name`, path)
		case slices.Contains(c.Paths[:i], path):
			found.Addf("paths", "%q is listed twice; remove one", path)
		}
	}
	return found
}
