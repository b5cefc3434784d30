package kafka

import (
	"context"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/segmentio/kafka-go/sasl"
	"github.com/segmentio/kafka-go/sasl/plain"
	"github.com/segmentio/kafka-go/sasl/scram"

	"github.com/flowprism/flowprism/internal/config/problem"
	"github.com/flowprism/flowprism/internal/config/secret"
)

// The values of SASL.Mechanism.
const (
	mechanismPlain    = "plain"
	mechanismSCRAM256 = "scram-sha-256"
	mechanismSCRAM512 = "scram-sha-512"
	mechanismOAuth    = "oauthbearer"
	mechanismIAM      = "aws-msk-iam"
)

// SASL is on when it has a mechanism. docs/kafka.md explains each key.
type SASL struct {
	Mechanism string `yaml:"mechanism"`

	// For plain and SCRAM.
	Username string     `yaml:"username"`
	Password secret.Ref `yaml:"password"`

	// For oauthbearer: either a token that something else keeps fresh, or client credentials to get one with.
	Token        secret.Ref        `yaml:"token,omitempty"`
	TokenURL     string            `yaml:"token_url,omitempty"`
	TokenCAFile  string            `yaml:"token_ca_file,omitempty"`
	ClientID     string            `yaml:"client_id,omitempty"`
	ClientSecret secret.Ref        `yaml:"client_secret,omitempty"`
	Scope        string            `yaml:"scope,omitempty"`
	Extensions   map[string]string `yaml:"extensions,omitempty"`

	// For aws-msk-iam.
	Region string `yaml:"region,omitempty"`
}

func (s SASL) mechanism() string { return strings.ToLower(s.Mechanism) }

// given lists the keys that are set, beside the mechanism.
func (s SASL) given() []string {
	keys := map[string]bool{
		"username": s.Username != "", "password": s.Password.IsSet(),
		"token": s.Token.IsSet(), "token_url": s.TokenURL != "", "token_ca_file": s.TokenCAFile != "",
		"client_id": s.ClientID != "", "client_secret": s.ClientSecret.IsSet(),
		"scope": s.Scope != "", "extensions": len(s.Extensions) > 0,
		"region": s.Region != "",
	}
	maps.DeleteFunc(keys, func(_ string, isSet bool) bool { return !isSet })
	return slices.Sorted(maps.Keys(keys))
}

func (s SASL) problems() (found problem.List) {
	var used []string
	switch s.mechanism() {
	case mechanismPlain, mechanismSCRAM256, mechanismSCRAM512:
		used, found = []string{"username", "password"}, s.passwordProblems()
	case mechanismOAuth:
		used, found = s.oauthKeys(), s.oauthProblems()
	case mechanismIAM:
		used = []string{"region"}
	default:
		if s.Mechanism != "" || len(s.given()) > 0 {
			found.Addf("mechanism", "%q is not a mechanism; "+
				"use plain, scram-sha-256, scram-sha-512, oauthbearer or aws-msk-iam", s.Mechanism)
		}
		return found
	}
	for _, key := range s.given() {
		if !slices.Contains(used, key) {
			found.Addf(key, "this way of signing in does not use this key; remove it")
		}
	}
	return found
}

func (s SASL) passwordProblems() (found problem.List) {
	if s.Username == "" {
		found.Addf("username", "SASL needs a user name")
	}
	if !s.Password.IsSet() {
		found.Addf("password", "SASL needs a password; use either {file: PATH} or {env: NAME}")
	}
	return found
}

// refusal says what the broker has refused, and what to check.
func (s SASL) refusal() (what, remedy string) {
	switch {
	case s.mechanism() == mechanismIAM:
		return "the AWS identity", "check its policy for kafka-cluster:Connect, kafka.sasl.region and the clock"
	case s.Token.IsSet():
		return "the token in " + s.Token.String(), "check that it is fresh, and its audience and scope"
	case s.mechanism() == mechanismOAuth:
		return "the token of the client " + strconv.Quote(s.ClientID), "check kafka.sasl.scope and extensions"
	}
	return "the user " + strconv.Quote(s.Username), "check kafka.sasl.username and password"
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
	local := c.SASL.passwordLogin
	switch {
	case c.SASL.Mechanism == "":
		return nil, nil
	case c.SASL.mechanism() == mechanismIAM:
		return iamCredentials(c)
	case c.SASL.TokenURL != "":
		return clientCredentials(c.SASL)
	case c.SASL.Token.IsSet():
		local = c.SASL.tokenLogin
	}
	_, err := local(context.Background())
	return local, err
}

func (s SASL) passwordLogin(context.Context) (login, error) {
	password, err := s.Password.Read()
	if err != nil {
		return login{}, faultf(ErrRefused, "kafka.sasl.password: %v", err)
	}
	algorithm := scram.SHA512
	switch s.mechanism() {
	case mechanismPlain:
		return login{plain.Mechanism{Username: s.Username, Password: password.Reveal()}, password}, nil
	case mechanismSCRAM256:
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
