// Package web is the HTTP server: its transport security, its guards and its health routes.
package web

import (
	"fmt"
	"net"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"

	toolkit "github.com/prometheus/exporter-toolkit/web"
	"go.yaml.in/yaml/v3"

	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/internal/config/problem"
)

// Config is the web section of the configuration.
type Config struct {
	Listen string `yaml:"listen"`
	// ConfigFile names a Prometheus web configuration file, which sets TLS and authentication.
	ConfigFile string `yaml:"config_file"`
	// ExternalURL is where analysts reach the console, if not at the listening address. Alerts link to it.
	ExternalURL string `yaml:"external_url"`

	// ReadOnlyUsers may change nothing, however they sign in.
	ReadOnlyUsers []string `yaml:"read_only_users"`
	// UserHeader names the user in requests from TrustedProxies.
	UserHeader     string          `yaml:"user_header"`
	TrustedProxies network.Subnets `yaml:"trusted_proxies"`
	// LocalAddresses count as this machine, as the gateway of a container whose port is published on loopback does.
	LocalAddresses network.Subnets `yaml:"local_addresses"`

	Searches []Search `yaml:"searches"`
}

// DefaultConfig listens on loopback.
func DefaultConfig() Config { return Config{Listen: "127.0.0.1:9476"} }

// Problems lists the bad settings.
func (c Config) Problems() (found problem.List) {
	_, port, _ := net.SplitHostPort(c.Listen)
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		found.Addf("listen", "%q is not an address to listen on; write host:port, such as %s",
			c.Listen, DefaultConfig().Listen)
	}
	if err := toolkit.Validate(c.ConfigFile); err != nil {
		found.Addf("config_file", "%s; it must be a Prometheus web configuration file", withoutValues(err))
	}
	if c.ExternalURL != "" && !isPlainURL(c.ExternalURL) {
		found.Addf("external_url", "write a plain address without credentials, such as https://flowprism.example.com")
	}
	switch {
	case c.UserHeader == "" && len(c.TrustedProxies) > 0:
		found.Addf("user_header", "is empty, though there are trusted_proxies; "+
			"name the header that they set, such as X-Forwarded-User")
	case c.UserHeader != "" && !regexp.MustCompile(`^[A-Za-z0-9-]+$`).MatchString(c.UserHeader):
		found.Addf("user_header", "%q is not the name of a header; write one like X-Forwarded-User", c.UserHeader)
	case c.UserHeader != "" && len(c.TrustedProxies) == 0:
		found.Addf("trusted_proxies", "is empty, so nobody could set %s; list the addresses of the proxy", c.UserHeader)
	}
	for at, s := range c.Searches {
		found.Nest(fmt.Sprint("searches.", at), s.problems())
	}
	return found
}

func isPlainURL(text string) bool {
	u, err := url.Parse(text)
	if err != nil {
		return false
	}
	isWeb := u.Host != "" && (u.Scheme == "http" || u.Scheme == "https")
	return isWeb && u.User == nil && u.RawQuery == "" && u.Fragment == ""
}

// URL is where analysts reach the console, without a final slash.
func (c Config) URL() string {
	if c.ExternalURL != "" {
		return strings.TrimRight(c.ExternalURL, "/")
	}
	u := url.URL{Scheme: "http", Host: c.Listen}
	if len(c.security().TLS) > 0 {
		u.Scheme = "https"
	}
	host, port, _ := net.SplitHostPort(c.Listen)
	everyAddress := host == "" || net.ParseIP(host).IsUnspecified()
	if name, err := os.Hostname(); err == nil && everyAddress {
		u.Host = net.JoinHostPort(name, port)
	}
	return u.String()
}

// security is the part of the web configuration file that the guards and links depend on.
type security struct {
	TLS   map[string]yaml.Node `yaml:"tls_server_config"`
	Users map[string]yaml.Node `yaml:"basic_auth_users"`
}

// security reads the file afresh, as the toolkit does for each request. A file that cannot be read grants nothing.
func (c Config) security() (s security) {
	text, err := os.ReadFile(c.ConfigFile)
	if err != nil || yaml.Unmarshal(text, &s) != nil {
		return security{}
	}
	return s
}
