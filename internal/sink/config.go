package sink

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/config/problem"
	"github.com/flowprism/flowprism/internal/config/secret"
	"github.com/flowprism/flowprism/internal/kafka"
)

const (
	alertTopicSink    = "alert-topic"
	defaultMaxPending = 10_000
	leastMaxPending   = 10
	defaultTimeout    = 15 * time.Second
)

// Config is one entry of the sinks section of the configuration. docs/sinks.md explains each key.
type Config struct {
	// Name defaults to Type.
	Name        string         `yaml:"name,omitempty"`
	Type        string         `yaml:"type"`
	MinSeverity alert.Severity `yaml:"min_severity,omitempty"`
	MaxPending  int            `yaml:"max_pending,omitempty"`
	Timeout     time.Duration  `yaml:"timeout,omitempty"`

	Encoding   string            `yaml:"encoding,omitempty"`
	Topic      string            `yaml:"topic,omitempty"`
	Path       string            `yaml:"path,omitempty"`
	URL        URL               `yaml:"url,omitempty"`
	TLS        TLS               `yaml:"tls,omitempty"`
	Token      secret.Ref        `yaml:"token,omitempty"`
	Username   string            `yaml:"username,omitempty"`
	Password   secret.Ref        `yaml:"password,omitempty"`
	SigningKey secret.Ref        `yaml:"signing_key,omitempty"`
	Index      string            `yaml:"index,omitempty"`
	Labels     map[string]string `yaml:"labels,omitempty"`
	Facility   string            `yaml:"facility,omitempty"`
	Framing    string            `yaml:"framing,omitempty"`
}

// WithAlertTopic puts the default sink, native alerts on a Kafka topic, before the configured ones.
// An empty topic adds none.
func WithAlertTopic(sinks []Config, topic string) []Config {
	if topic == "" {
		return sinks
	}
	return append([]Config{{Name: alertTopicSink, Type: "kafka", Topic: topic}}, sinks...)
}

func (c Config) name() string    { return cmp.Or(c.Name, c.Type) }
func (c Config) maxPending() int { return cmp.Or(c.MaxPending, defaultMaxPending) }

// timeout by default leaves a Kafka sink the time that the kafka section gives each request, and half as much again.
func (c Config) timeout(options Options) time.Duration {
	byDefault := defaultTimeout
	if c.Type == "kafka" {
		byDefault = max(byDefault, options.Kafka.Timeout*3/2)
	}
	return cmp.Or(c.Timeout, byDefault)
}

// Problems lists the bad settings of a list of sinks. It reads no secret.
func Problems(sinks []Config) (found problem.List) {
	taken := map[string]bool{alertTopicSink: true}
	for i, c := range sinks {
		own := c.problems()
		if taken[c.name()] && c.name() != "" {
			own.Addf("name", "another sink is called %q; give this one a name of its own", c.name())
		}
		taken[c.name()] = true
		found.Nest(strconv.Itoa(i), own)
	}
	return found
}

func (c Config) problems() (found problem.List) {
	kind, known := kinds()[c.Type]
	if !known {
		found.Addf("type", "%q is not a type of sink; use %s", c.Type, oneOf(slices.Sorted(maps.Keys(kinds()))))
		return found
	}
	if !regexp.MustCompile(`^[\w.-]{1,64}$`).MatchString(c.name()) {
		found.Addf("name", "%q cannot name a sink; use up to 64 letters, digits, dots, hyphens and underscores", c.Name)
	}
	if c.MinSeverity != "" && c.MinSeverity.Rank() == 0 {
		found.Addf("min_severity", "%q is not a severity; use low, medium, high or critical", c.MinSeverity)
	}
	if c.maxPending() < leastMaxPending {
		found.Addf("max_pending", "%d is too few; use %d or more", c.MaxPending, leastMaxPending)
	}
	if c.Timeout < 0 {
		found.Addf("timeout", "%s is negative; use a duration such as 15s", c.Timeout)
	}
	given := c.given()
	for _, key := range slices.Sorted(maps.Keys(given)) {
		required := slices.Contains(kind.required, key)
		used := required || slices.Contains(kind.optional, key)
		if required && !given[key] {
			found.Addf(key, "a sink of type %s needs this key; add it", c.Type)
		} else if given[key] && !used {
			found.Addf(key, "a sink of type %s does not use this key; remove it", c.Type)
		}
	}
	if len(found) > 0 {
		return found
	}
	return c.valueProblems()
}

// given says which of the keys that depend on the type are set.
func (c Config) given() map[string]bool {
	return map[string]bool{
		"encoding": c.Encoding != "", "topic": c.Topic != "", "path": c.Path != "",
		"url": c.URL != URL{}, "tls": c.TLS != TLS{},
		"token": c.Token.IsSet(), "username": c.Username != "", "password": c.Password.IsSet(),
		"signing_key": c.SigningKey.IsSet(), "index": c.Index != "", "labels": len(c.Labels) > 0,
		"facility": c.Facility != "", "framing": c.Framing != "",
	}
}

func (c Config) valueProblems() (found problem.List) {
	choose := func(key, value string, choices ...string) {
		if value != "" && !slices.Contains(choices, value) {
			found.Addf(key, "%q is not known; use %s", value, oneOf(choices))
		}
	}
	choose("encoding", c.Encoding, "native", "ocsf", "ecs")
	choose("framing", c.Framing, "newline", "length")
	choose("facility", c.Facility, slices.Sorted(maps.Keys(facilities()))...)
	if err := kafka.CheckTopicName(c.Topic); c.Topic != "" && err != nil {
		found.Addf("topic", "%v", err)
	}
	if c.URL.Text != "" {
		if err := c.checkPlainURL(); err != nil {
			found.Addf("url", "%v", err)
		}
	}
	if (c.Username != "") != c.Password.IsSet() {
		found.Addf("username", "username and password go together; set both or neither")
	}
	if c.Username != "" && c.Token.IsSet() {
		found.Addf("token", "a sink signs in with a token or with a password; remove one")
	}
	found.Nest("labels", labelProblems(c.Labels))
	found.Nest("tls", c.TLS.problems())
	return found
}

func oneOf(choices []string) string {
	last := len(choices) - 1
	return strings.Join(choices[:last], ", ") + " or " + choices[last]
}
