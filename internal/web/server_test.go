package web

import (
	"context"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.uber.org/zap"
	"golang.org/x/crypto/bcrypt"
)

func console() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "console") })
}

func serve(t *testing.T, config Config, routes Routes) *Server {
	t.Helper()
	config.Listen = "127.0.0.1:0"
	server, err := Listen(config, zap.NewNop())
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- server.Serve(ctx, routes) }()
	t.Cleanup(func() {
		cancel()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	return server
}

func send(t *testing.T, client *http.Client, method, url string, edit func(*http.Request)) (int, string) {
	t.Helper()
	request, _ := http.NewRequestWithContext(t.Context(), method, url, nil)
	if edit != nil {
		edit(request)
	}
	response, err := client.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	body, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(body)
}

func writeFile(t *testing.T, dir, name string, text []byte) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, text, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestHealthRoutes(t *testing.T) {
	server := serve(t, Config{}, Routes{Ready: func() error { return errors.New("the broker is down") }})
	if code, _ := send(t, http.DefaultClient, "GET", server.URL()+"/healthz", nil); code != 200 {
		t.Errorf("/healthz answers %d", code)
	}
	if code, body := send(t, http.DefaultClient, "GET", server.URL()+"/readyz", nil); code != 503 || !strings.Contains(body, "broker is down") {
		t.Errorf("/readyz answers %d %q", code, body)
	}
	if _, err := Listen(Config{Listen: server.listener.Addr().String()}, zap.NewNop()); err == nil || !strings.Contains(err.Error(), "--listen") {
		t.Errorf("a taken address gives %v", err)
	}
}

func TestGuardsWithoutAuthentication(t *testing.T) {
	const here, elsewhere = "127.0.0.1:50000", "192.0.2.1:50000"
	for _, c := range []struct {
		name, method, host, peer, header string
		exposed                          bool
		want                             int
	}{
		{"local change", "POST", "localhost:9476", here, "", false, 200},
		{"local change over IPv6", "DELETE", "[::1]:9476", "[::1]:50000", "Sec-Fetch-Site: same-origin", false, 200},
		{"cross-site change", "POST", "localhost:9476", here, "Sec-Fetch-Site: cross-site", false, 403},
		{"change from another local port", "POST", "localhost:9476", here, "Origin: http://localhost:3000", false, 403},
		{"change under a foreign name", "POST", "other.example:9476", here, "", true, 403},
		{"change through a proxy", "POST", "localhost", here, "X-Forwarded-For: 192.0.2.1", false, 403},
		{"remote change", "POST", "localhost", elsewhere, "", true, 403},
		{"remote change with an unchecked password", "POST", "localhost", elsewhere, "Authorization: Basic YTpi", true, 403},
		{"read under a foreign name", "GET", "other.example:9476", here, "", false, 403},
		{"read under the external name", "GET", "Console.example", here, "", false, 200},
		{"remote read", "GET", "monitor.example:9476", elsewhere, "", true, 200},
	} {
		server := &Server{loopback: !c.exposed, externalHost: "console.example"}
		request, recorder := httptest.NewRequest(c.method, "/api/v1/incidents", nil), httptest.NewRecorder()
		request.Host, request.RemoteAddr = c.host, c.peer
		if key, value, ok := strings.Cut(c.header, ": "); ok {
			request.Header.Set(key, value)
		}
		server.handler(Routes{Console: console()}).ServeHTTP(recorder, request)
		if recorder.Code != c.want {
			t.Errorf("%s: status %d, want %d", c.name, recorder.Code, c.want)
		}
	}
}

func TestTLSAndPasswords(t *testing.T) {
	donor := httptest.NewTLSServer(nil)
	defer donor.Close()
	dir, certificate := t.TempDir(), donor.TLS.Certificates[0]
	key, _ := x509.MarshalPKCS8PrivateKey(certificate.PrivateKey)
	hash, _ := bcrypt.GenerateFromPassword([]byte("right"), bcrypt.MinCost)
	writeFile(t, dir, "cert.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Certificate[0]}))
	writeFile(t, dir, "key.pem", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
	file := writeFile(t, dir, "web.yaml", fmt.Appendf(nil, "tls_server_config: {cert_file: cert.pem, key_file: key.pem}\nbasic_auth_users: {ana: %q}\n", hash))
	server := serve(t, Config{ConfigFile: file}, Routes{Console: console()})

	for _, c := range []struct {
		password, site string
		want           int
	}{{"right", "same-origin", 200}, {"wrong", "same-origin", 401}, {"right", "cross-site", 403}} {
		code, _ := send(t, donor.Client(), "POST", server.URL(), func(r *http.Request) {
			r.Host = "monitor.example"
			r.SetBasicAuth("ana", c.password)
			r.Header.Set("Sec-Fetch-Site", c.site)
		})
		if code != c.want {
			t.Errorf("%+v: status %d", c, code)
		}
	}
}

func TestProblemsKeepSecrets(t *testing.T) {
	config := Config{
		Listen:      "9476",
		ConfigFile:  writeFile(t, t.TempDir(), "web.yaml", []byte("basic_auth_users: hunter2\n")),
		ExternalURL: "https://ana:hunter2@monitor.example",
	}
	if found := config.Problems(); len(found) != 3 || strings.Contains(fmt.Sprint(found), "hunter2") {
		t.Errorf("problems: %v", found)
	}
	if found := DefaultConfig().Problems(); len(found) > 0 {
		t.Errorf("the defaults have problems: %v", found)
	}
}
