// Package web is the HTTP server: its transport security, its guards and its health routes.
package web

import (
	"net"
	"net/url"
	"os"
	"strconv"
	"strings"

	toolkit "github.com/prometheus/exporter-toolkit/web"
	"go.yaml.in/yaml/v3"

	"github.com/flowprism/flowprism/internal/config/problem"
)

// Config is the web section of the configuration.
type Config struct {
	Listen string `yaml:"listen"`
	// ConfigFile names a Prometheus web configuration file, which sets TLS and authentication.
	ConfigFile string `yaml:"config_file"`
	// ExternalURL is where analysts reach the console, if not at the listening address. Alerts link to it.
	ExternalURL string `yaml:"external_url"`
}

// DefaultConfig listens on loopback.
func DefaultConfig() Config { return Config{Listen: "127.0.0.1:9476"} }

// Problems lists the bad settings.
func (c Config) Problems() (found problem.List) {
	_, port, _ := net.SplitHostPort(c.Listen)
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		found.Addf("listen", "%q is not an address to listen on; write host:port, such as %s", c.Listen, DefaultConfig().Listen)
	}
	if err := toolkit.Validate(c.ConfigFile); err != nil {
		found.Addf("config_file", "%s; it must be a Prometheus web configuration file", withoutValues(err))
	}
	if c.ExternalURL != "" {
		u, err := url.Parse(c.ExternalURL)
		if err != nil || u.Host == "" || (u.Scheme != "http" && u.Scheme != "https") || u.User != nil || u.RawQuery != "" || u.Fragment != "" {
			found.Addf("external_url", "write a plain address without credentials, such as https://flowprism.example.com")
		}
	}
	return found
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
