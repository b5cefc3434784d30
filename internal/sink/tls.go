package sink

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/flowprism/flowprism/internal/config/problem"
	"github.com/flowprism/flowprism/internal/kafka"
)

var errNotPinned = errors.New("it is not the one that tls.fingerprint names")

// TLS adjusts the connection to a sink whose URL asks for TLS. Files are in PEM.
type TLS struct {
	// CAFile replaces the system's authorities.
	CAFile     string `yaml:"ca_file,omitempty"`
	CertFile   string `yaml:"cert_file,omitempty"`
	KeyFile    string `yaml:"key_file,omitempty"`
	ServerName string `yaml:"server_name,omitempty"`
	// Fingerprint is the SHA-256 of the server's certificate, or several split by commas.
	// Such a certificate is trusted whatever its names, dates and issuer, and no other is.
	Fingerprint string `yaml:"fingerprint,omitempty"`
}

func (t TLS) problems() (found problem.List) {
	if (t.CertFile == "") != (t.KeyFile == "") {
		found.Addf("", "a client certificate needs both cert_file and key_file")
	}
	if t.Fingerprint == "" {
		return found
	}
	if t.CAFile != "" {
		found.Addf("ca_file", "a fingerprint takes the place of the authorities; remove one")
	}
	for _, pin := range t.pins() {
		digest, err := hex.DecodeString(pin)
		if err != nil || len(digest) != sha256.Size {
			found.Addf("fingerprint", "%q is not 64 hexadecimal digits; "+
				"print them with: openssl x509 -noout -fingerprint -sha256 -in CERTIFICATE", pin)
		}
	}
	return found
}

// pins gives the fingerprints in the form that fingerprint does.
func (t TLS) pins() []string {
	digits := strings.NewReplacer(":", "", " ", "").Replace(t.Fingerprint)
	return strings.Split(strings.ToLower(digits), ",")
}

func fingerprint(certificate *x509.Certificate) string {
	return fmt.Sprintf("%x", sha256.Sum256(certificate.Raw))
}

// load gives settings that hold until the sinks are reloaded.
func (t TLS) load() (*tls.Config, error) {
	authorities, err := kafka.ReadAuthorities(t.CAFile)
	if err != nil {
		return nil, fmt.Errorf("tls.ca_file: %w", err)
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: t.ServerName, RootCAs: authorities}
	if t.CertFile != "" {
		pair, err := tls.LoadX509KeyPair(t.CertFile, t.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("tls.cert_file and key_file: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	if t.Fingerprint != "" {
		config.InsecureSkipVerify, config.VerifyConnection = true, t.verifyPin
	}
	return config, nil
}

// verifyPin looks only at the first certificate: that is the one whose key the server proves that it holds.
func (t TLS) verifyPin(state tls.ConnectionState) error {
	if slices.Contains(t.pins(), fingerprint(state.PeerCertificates[0])) {
		return nil
	}
	return &tls.CertificateVerificationError{UnverifiedCertificates: state.PeerCertificates, Err: errNotPinned}
}

// explainCertificate adds a remedy that can work to the error for an untrusted certificate. It is nil for any other.
func explainCertificate(err error) error {
	untrusted, ok := errors.AsType[*tls.CertificateVerificationError](err)
	if !ok {
		return nil
	}
	certificate := untrusted.UnverifiedCertificates[0]
	nameless := len(certificate.DNSNames) == 0 && len(certificate.IPAddresses) == 0
	if nameless || errors.Is(err, errNotPinned) {
		// No authority can vouch for a certificate without names, such as the one that Splunk makes for itself.
		return fmt.Errorf("the server's certificate is not trusted (%w); "+
			"if the server's own copy has the same SHA-256, set tls.fingerprint to %s",
			untrusted.Err, fingerprint(certificate))
	}
	return fmt.Errorf("%w; see the keys tls.ca_file, tls.server_name and tls.fingerprint", untrusted)
}
