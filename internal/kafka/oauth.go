package kafka

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/sasl"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/flowprism/flowprism/internal/config/problem"
	"github.com/flowprism/flowprism/internal/config/secret"
)

const (
	// assumedTokenLife is for a token whose issuer does not say when it expires.
	assumedTokenLife = 5 * time.Minute
	// issuerPause keeps the many connections that want a token from flooding an issuer that fails.
	issuerPause = 2 * time.Second
)

// The grammars of RFC 7628 and RFC 6750.
var (
	extensionName  = regexp.MustCompile(`^[A-Za-z]+$`)
	extensionValue = regexp.MustCompile(`^[ -~]+$`)
	bearerToken    = regexp.MustCompile(`^[!-~]+$`)
)

func (s SASL) oauthKeys() []string {
	if s.Token.IsSet() {
		return []string{"token", "extensions"}
	}
	return []string{"token_url", "token_ca_file", "client_id", "client_secret", "scope", "extensions"}
}

func (s SASL) oauthProblems() (found problem.List) {
	for _, name := range slices.Sorted(maps.Keys(s.Extensions)) {
		if !extensionName.MatchString(name) || name == "auth" {
			found.Addf("extensions", "%q cannot name an extension; use letters alone, and not auth", name)
		} else if !extensionValue.MatchString(s.Extensions[name]) {
			found.Addf("extensions", "%s has no usable value; use printable ASCII", name)
		}
	}
	switch {
	case s.Token.IsSet():
	case s.TokenURL == "" || s.ClientID == "" || !s.ClientSecret.IsSet():
		found.Addf("mechanism", "oauthbearer needs either token, or token_url with client_id and client_secret")
	case !isSafeForSecrets(s.TokenURL):
		found.Addf("token_url", "the client secret goes to this URL; write it as https://HOST/PATH")
	}
	return found
}

func isSafeForSecrets(text string) bool {
	address, err := url.Parse(text)
	if err != nil || address.Hostname() == "" || address.User != nil {
		return false
	}
	ip, _ := netip.ParseAddr(address.Hostname())
	local := ip.IsLoopback() || address.Hostname() == "localhost"
	return address.Scheme == "https" || address.Scheme == "http" && local
}

// bearer is the mechanism OAUTHBEARER of RFC 7628, which kafka-go lacks.
type bearer struct {
	token      secret.Value
	extensions map[string]string
}

func bearerLogin(token secret.Value, extensions map[string]string) login {
	return login{bearer{token, extensions}, token}
}

func (bearer) Name() string { return "OAUTHBEARER" }

func (b bearer) Start(context.Context) (sasl.StateMachine, []byte, error) {
	message := []byte("n,,\x01auth=Bearer " + b.token.Reveal() + "\x01")
	for _, name := range slices.Sorted(maps.Keys(b.extensions)) {
		message = fmt.Appendf(message, "%s=%s\x01", name, b.extensions[name])
	}
	return b, append(message, 1), nil
}

// Next takes the broker's answer, which is empty or else the reason for a refusal.
func (b bearer) Next(_ context.Context, challenge []byte) (done bool, response []byte, err error) {
	if len(challenge) > 0 {
		return false, nil, fmt.Errorf("%w: %s", kafka.SASLAuthenticationFailed, b.token.Redact(string(challenge)))
	}
	return true, nil, nil
}

func (s SASL) tokenLogin(context.Context) (login, error) {
	token, err := s.Token.Read()
	if err != nil {
		return login{}, faultf(ErrRefused, "kafka.sasl.token: %v", err)
	}
	if !bearerToken.MatchString(token.Reveal()) {
		return login{}, faultf(ErrRefused, "kafka.sasl.token: %s should hold the token alone, on one line", s.Token)
	}
	return bearerLogin(token, s.Extensions), nil
}

// issuer gets tokens by OAuth's client credentials grant, and keeps each for half of its life.
type issuer struct {
	settings SASL
	client   *http.Client

	mutex   sync.Mutex
	token   secret.Value
	expires time.Time
	askAt   time.Time
	failure error // of the last request
}

func clientCredentials(s SASL) (credentials, error) {
	if _, err := s.ClientSecret.Read(); err != nil {
		return nil, fmt.Errorf("kafka.sasl.client_secret: %w", err)
	}
	authorities, err := ReadAuthorities(s.TokenCAFile)
	if err != nil {
		return nil, fmt.Errorf("kafka.sasl.token_ca_file: %w", err)
	}
	client := &http.Client{
		Transport: &http.Transport{
			Proxy:             http.ProxyFromEnvironment,
			TLSClientConfig:   &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: authorities},
			DisableKeepAlives: true,
		},
		// A redirect would take the secret elsewhere.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return (&issuer{settings: s, client: client}).login, nil
}

// login goes on with the old token, for as long as that is valid, while the issuer fails.
func (i *issuer) login(ctx context.Context) (login, error) {
	i.mutex.Lock()
	defer i.mutex.Unlock()
	if !time.Now().Before(i.askAt) {
		i.refresh(ctx)
	}
	if i.failure != nil && !time.Now().Before(i.expires) {
		return login{}, i.failure
	}
	return bearerLogin(i.token, i.settings.Extensions), nil
}

func (i *issuer) refresh(ctx context.Context) {
	// Half of the time is left for signing in with the old token.
	if deadline, ok := ctx.Deadline(); ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Until(deadline)/2)
		defer cancel()
	}
	token, err := i.request(ctx)
	i.failure = err
	if err != nil {
		i.askAt = time.Now().Add(issuerPause)
		return
	}
	i.token, i.expires = secret.NewValue(token.AccessToken), token.Expiry
	if i.expires.IsZero() {
		i.expires = time.Now().Add(assumedTokenLife)
	}
	i.askAt = time.Now().Add(time.Until(i.expires) / 2)
}

func (i *issuer) request(ctx context.Context) (*oauth2.Token, error) {
	clientSecret, err := i.settings.ClientSecret.Read()
	if err != nil {
		return nil, faultf(ErrRefused, "kafka.sasl.client_secret: %v", err)
	}
	grant := clientcredentials.Config{
		TokenURL:     i.settings.TokenURL,
		ClientID:     i.settings.ClientID,
		ClientSecret: clientSecret.Reveal(),
		Scopes:       strings.Fields(i.settings.Scope),
	}
	token, err := grant.Token(context.WithValue(ctx, oauth2.HTTPClient, i.client))
	if err != nil {
		return nil, explainIssuer(err, clientSecret)
	}
	return token, nil
}

// explainIssuer quotes only the fields that OAuth defines for errors. The rest of a reply may echo the request.
func explainIssuer(err error, clientSecret secret.Value) error {
	if unanswered, ok := errors.AsType[*url.Error](err); ok {
		return faultf(nil, "cannot get a token for Kafka (%s); check kafka.sasl.token_url and token_ca_file",
			oneLine(clientSecret.Redact(unanswered.Err.Error())))
	}
	answer, ok := errors.AsType[*oauth2.RetrieveError](err)
	if !ok {
		return faultf(nil, "the issuer's reply holds no token for Kafka; check kafka.sasl.token_url")
	}
	status := answer.Response.StatusCode
	reason := oneLine(clientSecret.Redact(answer.ErrorCode + " " + answer.ErrorDescription))
	reason = cmp.Or(reason, http.StatusText(status))
	if status == http.StatusBadRequest || status == http.StatusUnauthorized {
		return faultf(ErrRefused, "the issuer refuses a token for Kafka (%s); "+
			"check kafka.sasl.client_id, client_secret and scope", reason)
	}
	return faultf(nil, "the issuer of Kafka's tokens answered %d (%s); if this lasts, check kafka.sasl.token_url",
		status, reason)
}
