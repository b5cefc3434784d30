package kafka

import (
	"context"
	"strings"

	"github.com/segmentio/kafka-go/sasl"
	"github.com/segmentio/kafka-go/sasl/plain"
	"github.com/segmentio/kafka-go/sasl/scram"

	"github.com/flowprism/flowprism/internal/config/problem"
	"github.com/flowprism/flowprism/internal/config/secret"
)

// SASL is on when it has a mechanism: plain, scram-sha-256 or scram-sha-512.
type SASL struct {
	Mechanism string     `yaml:"mechanism"`
	Username  string     `yaml:"username"`
	Password  secret.Ref `yaml:"password"`
}

func (s SASL) problems() (found problem.List) {
	if s == (SASL{}) {
		return nil
	}
	switch strings.ToLower(s.Mechanism) {
	case "plain", "scram-sha-256", "scram-sha-512":
	default:
		found.Addf("mechanism", "%q is not a mechanism; use plain, scram-sha-256 or scram-sha-512", s.Mechanism)
	}
	if s.Username == "" {
		found.Addf("username", "SASL needs a user name")
	}
	if !s.Password.IsSet() {
		found.Addf("password", "SASL needs a password; use either {file: PATH} or {env: NAME}")
	}
	return found
}

// login is what one attempt to sign in uses.
type login struct {
	sasl.Mechanism
	// secret is kept out of errors.
	secret secret.Value
}

// credentials gives the login for each new connection and each renewal, so that a changed secret needs no restart.
type credentials func(context.Context) (login, error)

// credentials reads the secrets once, to report a mistake early, and contacts nothing. It is nil without SASL.
func (c Config) credentials() (credentials, error) {
	if c.SASL.Mechanism == "" {
		return nil, nil
	}
	_, err := c.SASL.passwordLogin(context.Background())
	return c.SASL.passwordLogin, err
}

func (s SASL) passwordLogin(context.Context) (login, error) {
	password, err := s.Password.Read()
	if err != nil {
		return login{}, faultf(ErrRefused, "kafka.sasl.password: %v", err)
	}
	algorithm := scram.SHA512
	switch strings.ToLower(s.Mechanism) {
	case "plain":
		return login{plain.Mechanism{Username: s.Username, Password: password.Reveal()}, password}, nil
	case "scram-sha-256":
		algorithm = scram.SHA256
	}
	mechanism, err := scram.Mechanism(algorithm, s.Username, password.Reveal())
	if err != nil {
		// The library's own error quotes the password.
		return login{}, faultf(ErrRefused,
			"kafka.sasl: the user name or password has a character that SCRAM forbids; choose another")
	}
	return login{mechanism, password}, nil
}
