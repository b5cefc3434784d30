package config

import "github.com/flowprism/flowprism/internal/config/problem"

// LoadService is Load for a process that runs for good. One that has a source of its own uses Kafka only as far as it
// is told to: it reads no topic that is not named, and writes none unless a broker or a topic is.
func LoadService(path string, override func(*Config) error) (Config, error) {
	c, err := Load(path, override)
	if err != nil || !c.hasOwnSource() {
		return c, err
	}
	given, err := withoutDefaults(path, override)
	named := given.Kafka
	c.Kafka.Topics = named.Topics
	if len(named.Brokers) == 0 && len(named.Topics) == 0 {
		c.Kafka.AlertTopic = named.AlertTopic
	}
	return c, err
}

// withoutDefaults has only the settings that are given. Load has checked them.
func withoutDefaults(path string, override func(*Config) error) (given Config, err error) {
	if _, err := read(path, &given); err != nil {
		return given, err
	}
	return given, override(&given)
}

func (c Config) hasOwnSource() bool { return len(c.NetFlow.Listen) > 0 || len(c.Follow.Paths) > 0 }

func (c Config) sourceProblems() (found problem.List) {
	found.Nest("netflow", c.NetFlow.Problems())
	found.Nest("follow", c.Follow.Problems())
	const remedy = "reads only Kafka; remove it, or have a collector write these flows to a topic"
	switch {
	case !c.hasOwnSource():
	case c.Role != "all":
		found.Addf("role", "cannot go with netflow or follow, since the role %s %s", c.Role, remedy)
	case c.Cluster.Standby:
		found.Addf("cluster.standby", "cannot go with netflow or follow, since a process with a standby %s", remedy)
	}
	return found
}
