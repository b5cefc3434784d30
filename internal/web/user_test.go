package web

import (
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"github.com/flowprism/flowprism/internal/config/network"
)

func whoAmI() Routes {
	return Routes{Console: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "I am ", UserOf(r).Name) })}
}

func subnet(text string) network.Subnets {
	return network.Subnets{{Prefix: netip.MustParsePrefix(text)}}
}

func TestAReadOnlyUserReadsAndChangesNothing(t *testing.T) {
	hash, _ := bcrypt.GenerateFromPassword([]byte("right"), bcrypt.MinCost)
	users := writeFile(t, t.TempDir(), "web.yaml", fmt.Appendf(nil, "basic_auth_users: {analyst: %q, prometheus: %[1]q}\n", hash))
	server := serve(t, Config{ConfigFile: users, ReadOnlyUsers: []string{"prometheus"}}, whoAmI())
	for _, c := range []struct{ method, user, want string }{
		{"POST", "analyst", "200 I am analyst"},
		{"GET", "prometheus", "200 I am prometheus"},
		{"POST", "prometheus", "403 "},
		{"DELETE", "prometheus", "403 "},
	} {
		code, body := send(t, http.DefaultClient, c.method, server.URL(), func(r *http.Request) { r.SetBasicAuth(c.user, "right") })
		if got := fmt.Sprint(code, " ", body); !strings.HasPrefix(got, c.want) {
			t.Errorf("%+v: %s", c, got)
		}
	}
}

func TestWhereTheUserComesFrom(t *testing.T) {
	const here, proxy, gateway, elsewhere = "127.0.0.1", "192.0.2.1", "192.0.2.2", "192.0.2.3"
	config := Config{
		UserHeader: "X-Forwarded-User", TrustedProxies: subnet(proxy + "/32"),
		LocalAddresses: subnet(gateway + "/32"), ReadOnlyUsers: []string{"viewer"},
	}
	for _, c := range []struct{ request, peer, headers, certificate, want string }{
		{"POST console.example", proxy, "analyst", "", "I am analyst"},
		{"POST console.example", proxy, "Viewer", "", "is read-only"},
		{"POST console.example", proxy, "analyst", "viewer", "is read-only"},
		{"POST console.example", proxy, "admin analyst", "", "must name one user"},
		{"GET console.example", proxy, "", "", "names no user"},
		{"POST other.example", proxy, "analyst", "", "not known by that name"},
		{"POST console.example", elsewhere, "analyst", "", "only from a proxy"},
		{"POST localhost", here, "analyst", "", "only from a proxy"},
		{"GET console.example", elsewhere, "", "", "names no user"},
		{"POST console.example", elsewhere, "", "analyst", "I am analyst"},
		{"POST localhost", here, "", "", "I am local"},
		{"POST localhost", gateway, "", "", "I am local"},
		{"POST console.example", gateway, "", "", "names no user"},
	} {
		method, host, _ := strings.Cut(c.request, " ")
		request, recorder := httptest.NewRequest(method, "/", nil), httptest.NewRecorder()
		request.Host, request.RemoteAddr = host, c.peer+":50000"
		request.Header[config.UserHeader] = strings.Fields(c.headers)
		if c.certificate != "" {
			request.TLS = &tls.ConnectionState{VerifiedChains: [][]*x509.Certificate{{{Subject: pkix.Name{CommonName: c.certificate}}}}}
		}
		server := &Server{config: config, loopback: true, externalHost: "console.example"}
		server.handler(whoAmI()).ServeHTTP(recorder, request)
		isRefused := recorder.Code == http.StatusForbidden
		if !strings.Contains(recorder.Body.String(), c.want) || isRefused == strings.HasPrefix(c.want, "I am") {
			t.Errorf("%+v: %d %s", c, recorder.Code, recorder.Body)
		}
	}
}

func TestAProxyOnThisMachineMustNameWhoMakesAChange(t *testing.T) {
	server := serve(t, Config{UserHeader: "X-Forwarded-User", TrustedProxies: subnet("127.0.0.1/32")}, whoAmI())
	for _, c := range []struct{ method, user, want string }{
		{"POST", "analyst", "200 I am analyst"},
		{"GET", "", "200 I am anonymous"},
		{"POST", "", "403 "},
	} {
		code, body := send(t, http.DefaultClient, c.method, server.URL(), func(r *http.Request) {
			r.Header["X-Forwarded-User"] = strings.Fields(c.user)
		})
		if got := fmt.Sprint(code, " ", body); !strings.HasPrefix(got, c.want) {
			t.Errorf("%+v: %s", c, got)
		}
	}
}

func TestProblemsOfProxiesAndSearches(t *testing.T) {
	for want, c := range map[string]Config{
		"nobody could set":      {UserHeader: "X-User"},
		"name the header":       {TrustedProxies: subnet("192.0.2.1/32")},
		"must begin with":       {Searches: []Search{{Name: "a", URL: "javascript:alert(1)"}}},
		"or a placeholder":      {Searches: []Search{{Name: "a", URL: "https://{host}/"}}},
		"{ip} is not a placeho": {Searches: []Search{{Name: "a", URL: "https://siem.example/?q={ip}"}}},
	} {
		c.Listen = DefaultConfig().Listen
		if found := c.Problems(); len(found) != 1 || !strings.Contains(found[0].Reason, want) {
			t.Errorf("%+v has the problems %v, want %q", c, found, want)
		}
	}
}
