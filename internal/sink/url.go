package sink

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"

	"go.yaml.in/yaml/v3"

	"github.com/flowprism/flowprism/internal/config/secret"
)

// URL is a sink's address: written out, or kept as a secret where it grants access by itself.
type URL struct {
	Text   string
	Secret secret.Ref
}

// UnmarshalYAML takes a string, {file: PATH} or {env: NAME}.
func (u *URL) UnmarshalYAML(node *yaml.Node) error {
	*u = URL{}
	if node.Kind == yaml.ScalarNode {
		return node.Decode(&u.Text)
	}
	return u.Secret.UnmarshalYAML(node)
}

func (c Config) checkPlainURL() error {
	if c.Type == "slack" {
		return errors.New("a Slack URL is a secret; use either {file: PATH} or {env: NAME}")
	}
	address, err := c.address()
	if err == nil && address.User != nil {
		return errors.New("the URL holds credentials; use the username and password keys instead")
	}
	return err
}

// address reads and parses the URL. Its errors never quote it.
func (c Config) address() (*url.URL, error) {
	text := c.URL.Text
	if c.URL.Secret.IsSet() {
		value, err := c.URL.Secret.Read()
		if err != nil {
			return nil, err
		}
		text = value.Reveal()
	}
	schemes := []string{"http", "https"}
	if c.Type == "syslog" {
		schemes = []string{"udp", "tcp", "tls"}
	}
	address, err := url.Parse(text)
	if err != nil || address.Hostname() == "" || !slices.Contains(schemes, address.Scheme) {
		return nil, fmt.Errorf("the URL is not understood; write SCHEME://HOST:PORT, where the scheme is %s",
			oneOf(schemes))
	}
	if _, err := strconv.ParseUint(address.Port(), 10, 16); err != nil && address.Port() != "" {
		return nil, errors.New("the URL's port is out of range; use one up to 65535")
	}
	secure := schemes[len(schemes)-1]
	if c.given()["tls"] && address.Scheme != secure {
		return nil, fmt.Errorf("the tls settings would go unused; start the URL with %s:// or remove them", secure)
	}
	return address, nil
}
