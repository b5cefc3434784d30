package sink

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/flowprism/flowprism/internal/checks/programtest"
)

func TestWebhookIsSigned(t *testing.T) {
	// The answer is from: printf 'id.1700000000.{}' | openssl dgst -sha256 -hmac "$key" -binary | base64
	const key, next = "twenty-four bytes of key", "the key that replaces the first"
	equal(t, "signature", sign([][]byte{[]byte(key)}, "id", "1700000000", []byte("{}")),
		"v1,dVO1kQsjP3U6fo1+VbeBdBsLzO3qk/wXCe5y0/JILI8=")

	var r receiver
	written := func(key string) string { return "whsec_" + base64.StdEncoding.EncodeToString([]byte(key)) }
	t.Setenv("KEYS", written(key)+"\n"+written(next))
	t.Setenv("TOKEN", "t")
	d := start(t, "[{type: webhook, url: %q, signing_key: {env: KEYS}, token: {env: TOKEN}, encoding: ocsf}]",
		r.listen(t))
	d.Enqueue(scan(1))
	d.Close(t.Context())
	got := r.seen()[0]
	signature := func(key string) string {
		return sign([][]byte{[]byte(key)}, got.header.Get("Webhook-Id"), got.header.Get("Webhook-Timestamp"), got.body)
	}
	equal(t, "signatures", got.header.Get("Webhook-Signature"), signature(key)+" "+signature(next))
	equal(t, "authorization", got.header.Get("Authorization"), "Bearer t")
	expectJSON(t, got.body, map[string]string{"type": `"flowprism.incident.open"`,
		"timestamp": `"1999-03-04T10:05:00Z"`, "data/class_uid": "2004"})
}

func TestSplunkEnvelope(t *testing.T) {
	var r receiver
	d := start(t, "[{type: splunk, url: %q, token: {file: %q}, index: soc}]", r.listen(t),
		programtest.WriteFile(t, "token", "t\r\n"))
	d.Enqueue(scan(1))
	d.Close(t.Context())
	got := r.seen()[0]
	equal(t, "path", got.path, "/services/collector/event")
	equal(t, "authorization", got.header.Get("Authorization"), "Splunk t")
	expectJSON(t, got.body, map[string]string{"time": "920541900", "index": `"soc"`, "sourcetype": `"flowprism:alert"`,
		"event/id": `"0000000000000001"`})
}

func TestSecretsStayOutOfLogsStatusAndSnapshots(t *testing.T) {
	echo := func(in *http.Request) string { return in.RequestURI + in.Header.Get("Authorization") }
	raw := func(prefix string) http.HandlerFunc {
		return func(w http.ResponseWriter, in *http.Request) {
			conn, _, _ := http.NewResponseController(w).Hijack()
			fmt.Fprint(conn, prefix, echo(in), "\r\n\r\n")
			_ = conn.Close()
		}
	}
	for name, answer := range map[string]http.HandlerFunc{
		"an error page": func(w http.ResponseWriter, in *http.Request) { http.Error(w, echo(in), http.StatusNotFound) },
		"a redirect": func(w http.ResponseWriter, in *http.Request) {
			http.Redirect(w, in, "/hunter2/moved", http.StatusTemporaryRedirect)
		},
		"not HTTP":     raw(""),
		"a bad header": raw("HTTP/1.1 200 OK\r\n"),
		"a bad length": raw("HTTP/1.1 200 OK\r\nContent-Length: "),
		"a hang-up":    func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
	} {
		r := receiver{answer: answer}
		t.Setenv("URL", r.listen(t)+"/hunter2?key=hunter2")
		t.Setenv("TOKEN", "hunter2")
		core, logs := observer.New(zap.DebugLevel)
		d := open(t, configure(t, `[{type: slack, url: {env: URL}}, {type: webhook, url: {env: URL}, token: {env: TOKEN}},
			{type: splunk, url: {env: URL}, token: {env: TOKEN}},
			{type: alertmanager, url: {env: URL}, token: {env: TOKEN}}]`), nil, Options{Log: zap.New(core)})
		d.Enqueue(scan(1))
		programtest.Eventually(t, "each sink to fail",
			func() bool { return logs.FilterMessage("delivery failed").Len() == 4 })
		abandon(d)
		shown := fmt.Sprint(d.Status(), string(d.Snapshot()))
		for _, line := range logs.All() {
			shown += fmt.Sprint(line.ContextMap())
		}
		if strings.Contains(shown, "hunter2") {
			t.Errorf("after %s: %v", name, d.Status())
		}
		for _, request := range r.seen() {
			if strings.Contains(request.path, "moved") {
				t.Error("a redirect was followed")
			}
		}
	}
}

// mutualTLS starts a server that asks for a client certificate, and returns the tls key that satisfies it.
func mutualTLS(t *testing.T) (server *httptest.Server, settings string) {
	server = httptest.NewUnstartedServer(&receiver{})
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.TLS = &tls.Config{ClientAuth: tls.RequireAnyClientCert}
	server.StartTLS()
	t.Cleanup(server.Close)
	key, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	must(t, err)
	file := programtest.WriteFile(t, "both.pem",
		string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))+
			string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	return server, fmt.Sprintf("tls: {ca_file: %q, cert_file: %[1]q, key_file: %[1]q}", file)
}

func TestHTTPSChecksTheServer(t *testing.T) {
	server, settings := mutualTLS(t)
	trials := SendTest(t.Context(), configure(t, "[{name: a, type: webhook, url: %q, %s}, "+
		"{name: b, type: webhook, url: %[1]q}, {type: webhook, url: 'http://%[3]s'}]",
		server.URL, settings, server.Listener.Addr()), Options{})
	must(t, trials[0].Err)
	if !strings.Contains(fmt.Sprint(trials[1].Err), "certificate") || trials[2].Err == nil {
		t.Errorf("without the authority, and without TLS: %v", trials[1:])
	}
}
