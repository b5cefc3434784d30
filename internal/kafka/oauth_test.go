package kafka_test

import (
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"
	"go.yaml.in/yaml/v3"

	"github.com/flowprism/flowprism/internal/config/secret"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
)

// tokenLife is shorter than outlastsSessions runs, so that one token cannot do.
const tokenLife = 2 * sessionLife

// unsignedToken is a JSON web token, of the kind that Kafka takes unless it is given an issuer's keys.
func unsignedToken(life time.Duration) string {
	expires := time.Now().Add(life)
	claims := fmt.Appendf(nil, `{"sub":"monitor","iat":%d,"exp":%d}`, expires.Add(-time.Hour).Unix(), expires.Unix())
	encode := base64.RawURLEncoding.EncodeToString
	return encode([]byte(`{"alg":"none"}`)) + "." + encode(claims) + "."
}

// startIssuer serves tokens over HTTPS, and returns the settings to get them with.
func startIssuer(t *testing.T, handler http.HandlerFunc) kafka.SASL {
	server := httptest.NewUnstartedServer(handler)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	t.Cleanup(server.Close)
	authority := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
	return kafka.SASL{
		Mechanism: "oauthbearer", TokenURL: server.URL, TokenCAFile: writeFile(t, string(authority)),
		ClientID: "monitor", ClientSecret: secret.Ref{File: writeFile(t, password)}, Scope: "kafka flows",
	}
}

// issue grants a token to the client of startIssuer, and to no other.
func issue(w http.ResponseWriter, r *http.Request, token string, life time.Duration) {
	w.Header().Set("Content-Type", "application/json")
	client, given, _ := r.BasicAuth()
	asked := r.FormValue("grant_type") == "client_credentials" && r.FormValue("scope") == "kafka flows"
	if client != "monitor" || given != password || !asked {
		w.WriteHeader(http.StatusUnauthorized)
		fmt.Fprintf(w, `{"error":"invalid_client","error_description":"not known: %s"}`, r.FormValue("client_secret"))
		return
	}
	_ = json.NewEncoder(w).Encode(map[string]any{"access_token": token, "expires_in": life.Seconds()})
}

func readsTheTokenFileAnew(t *testing.T, open, signed kafka.Config) {
	path := writeFile(t, unsignedToken(-time.Minute))
	signed.SASL = kafka.SASL{Mechanism: "oauthbearer", Token: secret.Ref{File: path}}
	_, err := kafkatest.Client(t, signed).Partitions(t.Context(), signed.Topics...)
	wantError(t, err, "refused the token in file "+path, "invalid_token")

	replaceFile(t, path, unsignedToken(time.Minute)) // joining a new broker's group can be slow
	outlastsSessions(t, open, signed, func() { replaceFile(t, path, unsignedToken(tokenLife)) })
}

func getsTokensFromTheIssuer(t *testing.T, open, signed kafka.Config) {
	signed.SASL = startIssuer(t, func(w http.ResponseWriter, r *http.Request) {
		issue(w, r, unsignedToken(tokenLife), tokenLife)
	})
	signed.SASL.Extensions = map[string]string{"logicalCluster": "lkc-1"}
	outlastsSessions(t, open, signed, func() {})
}

// takeBearers makes a broker take any OAUTHBEARER login, with sessions of a second. It returns the latest login.
func takeBearers(server *kfake.Cluster) (latest func() string) {
	var message atomic.Value
	message.Store("")
	server.ControlKey(int16(kmsg.SASLHandshake), func(request kmsg.Request) (kmsg.Response, error, bool) {
		server.KeepControl()
		return request.ResponseKind(), nil, request.(*kmsg.SASLHandshakeRequest).Mechanism == "OAUTHBEARER"
	})
	server.ControlKey(int16(kmsg.SASLAuthenticate), func(request kmsg.Request) (kmsg.Response, error, bool) {
		server.KeepControl()
		message.Store(string(request.(*kmsg.SASLAuthenticateRequest).SASLAuthBytes))
		reply := request.ResponseKind().(*kmsg.SASLAuthenticateResponse)
		reply.SessionLifetimeMillis = 1000
		return reply, nil, true
	})
	return func() string { return message.Load().(string) }
}

func TestOpenConnectionsSignInAgainWithTheNewToken(t *testing.T) {
	t.Parallel()
	var sent meter
	server, config := kafkatest.Embedded(t, kfake.ListenFn(sent.listen))
	latest := takeBearers(server.Cluster)
	kafkatest.CreateTopic(t, config, config.Topics[0], 1)
	path := writeFile(t, "first\n")
	config.SASL = kafka.SASL{
		Mechanism: "OAUTHBEARER", Token: secret.Ref{File: path}, Extensions: map[string]string{"b": "2", "a": "1"},
	}
	m := join(t, config, true, nil)
	m.awaitIdle(1)
	if got, want := latest(), "n,,\x01auth=Bearer first\x01a=1\x01b=2\x01\x01"; got != want {
		t.Errorf("signed in with %q, want %q", got, want)
	}
	before := sent.connections.Load()
	replaceFile(t, path, "second\n")
	m.await("a renewal", func() bool { return strings.Contains(latest(), "second") })
	if added := sent.connections.Load() - before; added > 0 || m.Status().Assignments != 1 {
		t.Errorf("%d new connections, and status %+v", added, m.Status())
	}
}

func TestTheIssuersFailuresAreExplainedWithoutTheSecret(t *testing.T) {
	t.Parallel()
	grant := func(w http.ResponseWriter, r *http.Request) { issue(w, r, "token", time.Hour) }
	echo := func(status int) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Location", "/elsewhere")
			http.Error(w, r.FormValue("client_secret"), status)
		}
	}
	wrongSecret := func(s *kafka.SASL) { s.ClientSecret.File = writeFile(t, "wrong-horse") }
	for name, c := range map[string]struct {
		answer  http.HandlerFunc
		spoil   func(*kafka.SASL)
		want    string
		refused bool
	}{
		"wrong secret":      {grant, wrongSecret, "invalid_client not known: [secret]", true},
		"unknown authority": {grant, func(s *kafka.SASL) { s.TokenCAFile = certificate(t) }, "token_ca_file", false},
		"down":              {echo(http.StatusBadGateway), nil, "answered 502", false},
		"redirect":          {echo(http.StatusTemporaryRedirect), nil, "answered 307", false},
		"no token":          {echo(http.StatusOK), nil, "holds no token", false},
	} {
		t.Run(name, func(t *testing.T) {
			_, config := kafkatest.Embedded(t)
			config.SASL = startIssuer(t, c.answer)
			if c.spoil != nil {
				c.spoil(&config.SASL)
			}
			_, err := kafkatest.Client(t, config).Partitions(t.Context(), config.Topics...)
			wantError(t, err, c.want)
			if errors.Is(err, kafka.ErrRefused) != c.refused || strings.Contains(fmt.Sprint(err), "horse") {
				t.Errorf("got %v; want no secret, and refused %v", err, c.refused)
			}
		})
	}
}

func TestBadSASLSettingsAreNamed(t *testing.T) {
	const client = "mechanism: oauthbearer, client_id: a, client_secret: {env: A}, "
	for settings, want := range map[string][]string{
		"":                                       nil,
		"mechanism: aws-msk-iam":                 nil,
		client + "token_url: 'https://a.test/b'": nil,
		client + "token_url: 'http://[::1]:80'":  nil,
		client + "token_url: 'http://a.test/b'":  {"sasl.token_url"},
		client + "token: {env: B}":               {"sasl.client_id", "sasl.client_secret"},
		client:                                   {"sasl.mechanism"},
		"mechanism: gssapi":                      {"sasl.mechanism"},
		"username: a":                            {"sasl.mechanism"},
		"mechanism: plain, region: a":            {"sasl.username", "sasl.password", "sasl.region"},
		"mechanism: oauthbearer, token: {env: A}, extensions: {auth: a, b: '', c1: a}": {
			"sasl.extensions", "sasl.extensions", "sasl.extensions",
		},
	} {
		config := kafka.DefaultConfig()
		must(t, yaml.Unmarshal([]byte("{"+settings+"}"), &config.SASL))
		var got []string
		for _, p := range config.Problems() {
			got = append(got, p.Key)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", settings, config.Problems(), want)
		}
	}
}
