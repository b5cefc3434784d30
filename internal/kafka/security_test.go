package kafka_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/config/secret"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
)

const password = "correct-horse"

// certificate writes a self-signed certificate for 127.0.0.1 and its key to one file.
func certificate(t *testing.T) string {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "flowprism"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
	}
	public, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	must(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)
	return writeFile(t, string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}))+
		string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: public})))
}

func writeFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// mutualTLS returns the two sides' settings, each trusting the other.
func mutualTLS(t *testing.T) (kfake.Opt, kafka.TLS) {
	t.Helper()
	path := certificate(t)
	pair, err := tls.LoadX509KeyPair(path, path)
	must(t, err)
	server := &tls.Config{Certificates: []tls.Certificate{pair}, ClientAuth: tls.RequireAndVerifyClientCert,
		ClientCAs: x509.NewCertPool()}
	server.ClientCAs.AddCert(pair.Leaf)
	return kfake.TLS(server), kafka.TLS{CAFile: path, CertFile: path, KeyFile: path}
}

func login(t *testing.T, mechanism, password string) kafka.SASL {
	t.Helper()
	return kafka.SASL{Mechanism: mechanism, Username: "monitor",
		Password: secret.Ref{File: writeFile(t, password+"\n")}}
}

func TestEachWayToSignIn(t *testing.T) {
	t.Parallel()
	for _, mechanism := range []string{"", "plain", "scram-sha-256", "SCRAM-SHA-512"} {
		for transport, secure := range map[string]bool{"tcp": false, "tls": true} {
			t.Run(mechanism+" over "+transport, func(t *testing.T) {
				t.Parallel()
				var options []kfake.Opt
				serverTLS, clientTLS := mutualTLS(t)
				if secure {
					options = append(options, serverTLS)
				}
				if mechanism != "" {
					options = append(options, kfake.EnableSASL(),
						kfake.Superuser(strings.ToUpper(mechanism), "monitor", password))
				}
				_, config := kafkatest.Embedded(t, options...)
				if secure {
					config.TLS = clientTLS
				}
				if mechanism != "" {
					config.SASL = login(t, mechanism, password)
				}
				kafkatest.Produce(t, config, config.Topics[0], numbers(0, 10)...)
				join(t, config, true, nil).expect(numbers(0, 10))
			})
		}
	}
}

// mistakes tries wrong settings on a broker that wants a client certificate and a password.
func mistakes(t *testing.T, good kafka.Config, wrongPassword string) {
	t.Helper()
	for name, c := range map[string]struct {
		spoil func(*kafka.Config)
		want  string
	}{
		"unknown authority": {func(c *kafka.Config) { c.TLS.CAFile = certificate(t) }, "kafka.tls.ca_file"},
		"wrong name":        {func(c *kafka.Config) { c.TLS.ServerName = "other.example" }, "server_name"},
		"no certificate":    {func(c *kafka.Config) { c.TLS.CertFile, c.TLS.KeyFile = "", "" }, "kafka.tls"},
		"no TLS":            {func(c *kafka.Config) { c.TLS = kafka.TLS{} }, "kafka.tls"},
		"no SASL":           {func(c *kafka.Config) { c.SASL = kafka.SASL{} }, "kafka.sasl"},
		"wrong password": {func(c *kafka.Config) { c.SASL = login(t, c.SASL.Mechanism, "wrong-horse") },
			wrongPassword},
	} {
		t.Run(name, func(t *testing.T) {
			config := good
			c.spoil(&config)
			_, err := kafkatest.Client(t, config).Partitions(t.Context(), config.Topics...)
			wantError(t, err, c.want)
			if err != nil && strings.Contains(err.Error(), "horse") {
				t.Errorf("the password is in %q", err)
			}
		})
	}
}

func TestWrongCredentialsNameTheSetting(t *testing.T) {
	t.Parallel()
	serverTLS, clientTLS := mutualTLS(t)
	_, config := kafkatest.Embedded(t, serverTLS, kfake.EnableSASL(),
		kfake.Superuser("SCRAM-SHA-256", "monitor", password))
	config.TLS, config.SASL = clientTLS, login(t, "scram-sha-256", password)
	mistakes(t, config, "kafka.sasl")
}

func TestUnreadableCredentialsNameTheSetting(t *testing.T) {
	t.Parallel()
	junk := writeFile(t, "junk")
	for want, config := range map[string]kafka.Config{
		"kafka.tls.ca_file":   {TLS: kafka.TLS{CAFile: junk}},
		"kafka.tls.cert_file": {TLS: kafka.TLS{CertFile: junk, KeyFile: junk}},
		"kafka.sasl.token": {SASL: kafka.SASL{Mechanism: "oauthbearer",
			Token: secret.Ref{File: writeFile(t, "a\nb")}}},
		"kafka.sasl.client_secret": {SASL: kafka.SASL{Mechanism: "oauthbearer", TokenURL: "http://127.0.0.1:0"}},
		"kafka.sasl.password": {SASL: kafka.SASL{Mechanism: "plain",
			Password: secret.Ref{File: junk + ".missing"}}},
	} {
		_, err := kafka.NewClient(config, zap.NewNop())
		wantError(t, err, want)
	}
}

func TestAChangedPasswordNeedsNoRestart(t *testing.T) {
	t.Parallel()
	_, config := kafkatest.Embedded(t, kfake.EnableSASL(), kfake.Superuser("PLAIN", "monitor", password))
	config.SASL = login(t, "plain", "an old one")
	producer := kafkatest.Client(t, config).Producer(kafka.Topic{Name: config.AlertTopic})
	wantError(t, producer.Send(t.Context(), kafka.Message{}), "kafka.sasl")
	replaceFile(t, config.SASL.Password.File, password)
	kafkatest.Eventually(t, "a write", func() bool { return producer.Send(t.Context(), kafka.Message{}) == nil })
}

// replaceFile leaves no moment in which the file is empty.
func replaceFile(t *testing.T, path, text string) {
	t.Helper()
	must(t, os.WriteFile(path+".new", []byte(text), 0o600))
	must(t, os.Rename(path+".new", path))
}
