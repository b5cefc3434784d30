package sink

import (
	"crypto/tls"
	"fmt"

	"github.com/flowprism/flowprism/internal/kafka"
)

// TLS adjusts the connection to a sink whose URL asks for TLS. Files are in PEM.
type TLS struct {
	// CAFile replaces the system's authorities.
	CAFile     string `yaml:"ca_file,omitempty"`
	CertFile   string `yaml:"cert_file,omitempty"`
	KeyFile    string `yaml:"key_file,omitempty"`
	ServerName string `yaml:"server_name,omitempty"`
}

// load gives settings that hold until the sinks are reloaded.
func (t TLS) load() (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: t.ServerName}
	if t.CertFile != "" {
		pair, err := tls.LoadX509KeyPair(t.CertFile, t.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("tls.cert_file and key_file: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	var err error
	if config.RootCAs, err = kafka.ReadAuthorities(t.CAFile); err != nil {
		return nil, fmt.Errorf("tls.ca_file: %w", err)
	}
	return config, nil
}
