package web

import (
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

// User is who sent a request.
type User struct {
	Name string `json:"name"`
	// ReadOnly says why the user may change nothing. It is empty for one who may.
	ReadOnly string `json:"read_only,omitempty"`
}

// Without authentication, a user is one of these two.
const localUser, anonymousUser = "local", "anonymous"

const maxUserBytes = 256

type userKey struct{}

// UserOf returns the user of a request that has passed the guards.
func UserOf(r *http.Request) User {
	if user, guarded := r.Context().Value(userKey{}).(User); guarded {
		return user
	}
	return User{Name: localUser}
}

// identify returns an error for a request that may not even read.
func (s *Server) identify(r *http.Request) (User, error) {
	names := s.provenNames(r)
	if len(names) == 0 && !s.isKnownAs(hostname(r.Host)) {
		return User{}, errors.New("this server is not known by that name; use localhost, or set web.external_url")
	}
	proxied, err := s.proxiedName(r)
	if err != nil {
		return User{}, err
	}
	if proxied != "" {
		names = slices.Insert(names, 0, proxied)
	}

	switch {
	case len(names) > 0:
		return s.userKnownAs(names), nil
	case s.isFromThisMachine(r) && s.config.TrustedProxies.Contains(peerOf(r)):
		// A proxy on this machine need not say that it passes a request on, so this may be anyone's.
		why := "this request comes from a proxy's address and names no user in " + s.config.UserHeader + "; sign in through the proxy"
		return User{Name: anonymousUser, ReadOnly: why}, nil
	case s.isFromThisMachine(r):
		return s.userKnownAs([]string{localUser}), nil
	case s.config.UserHeader != "":
		return User{}, errors.New("this request names no user; sign in through the proxy")
	}
	const why = "without authentication, changes can be made only on this machine, at localhost; " +
		"add users in the file named by web.config_file"
	return User{Name: anonymousUser, ReadOnly: why}, nil
}

// userKnownAs takes the first name. Any that is read-only makes the user so, lest one name be used to escape another.
func (s *Server) userKnownAs(names []string) User {
	user := User{Name: names[0]}
	for _, name := range names {
		isName := func(listed string) bool { return strings.EqualFold(listed, name) }
		if slices.ContainsFunc(s.config.ReadOnlyUsers, isName) {
			user.ReadOnly = fmt.Sprintf("the user %q is read-only; "+
				"sign in as another, or take it out of web.read_only_users", name)
		}
	}
	return user
}

// provenNames relies on the toolkit, which has already turned away any wrong password or certificate.
func (s *Server) provenNames(r *http.Request) (names []string) {
	name, _, hasPassword := r.BasicAuth()
	if hasPassword && len(s.config.security().Users) > 0 {
		names = append(names, name)
	}
	if r.TLS != nil && len(r.TLS.VerifiedChains) > 0 {
		names = append(names, holderOf(r.TLS.VerifiedChains[0][0]))
	}
	return names
}

func holderOf(c *x509.Certificate) string {
	for _, name := range slices.Concat([]string{c.Subject.CommonName}, c.EmailAddresses, c.DNSNames) {
		if name != "" {
			return name
		}
	}
	return "certificate " + c.SerialNumber.Text(16)
}

func (s *Server) proxiedName(r *http.Request) (string, error) {
	header := s.config.UserHeader
	values := r.Header.Values(header)
	switch {
	case len(values) == 0:
		return "", nil
	case !s.config.TrustedProxies.Contains(peerOf(r)):
		return "", fmt.Errorf("%s is taken only from a proxy in web.trusted_proxies, and this request came from %s",
			header, peerOf(r))
	case len(values) > 1 || len(values[0]) > maxUserBytes:
		return "", fmt.Errorf("%s must name one user; have the proxy replace the header, and not add to it", header)
	}
	return strings.ToValidUTF8(values[0], "?"), nil
}
