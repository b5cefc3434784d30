package kafka

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"

	"github.com/flowprism/flowprism/internal/config/problem"
)

// TLS is on when any of its fields is set. Files are in PEM.
type TLS struct {
	Enabled bool `yaml:"enabled"`
	// CAFile replaces the system's authorities.
	CAFile   string `yaml:"ca_file"`
	CertFile string `yaml:"cert_file"`
	KeyFile  string `yaml:"key_file"`
	// ServerName is the name to expect in the brokers' certificates, if not their own.
	ServerName string `yaml:"server_name"`
}

func (t TLS) problems() (found problem.List) {
	if (t.CertFile == "") != (t.KeyFile == "") {
		found.Addf("", "a client certificate needs both cert_file and key_file")
	}
	return found
}

func (t TLS) load() (*tls.Config, error) {
	if t == (TLS{}) {
		return nil, nil
	}
	authorities, err := ReadAuthorities(t.CAFile)
	if err != nil {
		return nil, fmt.Errorf("kafka.tls.ca_file: %w", err)
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: t.ServerName, RootCAs: authorities}
	if t.CertFile != "" {
		// Read for each connection, so that a renewed certificate needs no restart.
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			pair, err := tls.LoadX509KeyPair(t.CertFile, t.KeyFile)
			return &pair, err
		}
		if _, err := config.GetClientCertificate(nil); err != nil {
			return nil, fmt.Errorf("kafka.tls.cert_file and key_file: %w", err)
		}
	}
	return config, nil
}

// ReadAuthorities loads the certificates of a PEM file. Without a path it returns nil, which stands for the system's.
func ReadAuthorities(path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	pem, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s holds no certificate; it must be in PEM", path)
	}
	return pool, nil
}
