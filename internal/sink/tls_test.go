package sink

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"io"
	"log"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"
)

// stockCertificate is like the one that Splunk makes for itself: it has a common name, and no alternative names.
func stockCertificate(t *testing.T) tls.Certificate {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{
		Subject:  pkix.Name{CommonName: "SplunkServerDefaultCert"},
		NotAfter: time.Now().Add(time.Hour),
	}
	public, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	must(t, err)
	return tls.Certificate{Certificate: [][]byte{public}, PrivateKey: key}
}

func serveWith(t *testing.T, certificate tls.Certificate) (address string, r *receiver) {
	r = &receiver{}
	server := httptest.NewUnstartedServer(r)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.TLS = &tls.Config{Certificates: []tls.Certificate{certificate}}
	server.StartTLS()
	t.Cleanup(server.Close)
	return server.Listener.Addr().String(), r
}

func TestTheAdviceForSplunksStockCertificateWorks(t *testing.T) {
	t.Setenv("TOKEN", "t")
	stock := stockCertificate(t)
	address, splunk := serveWith(t, stock)
	try := func(address, pin string) error {
		const sink = "[{type: splunk, url: 'https://%s', token: {env: TOKEN}, tls: {fingerprint: %q}}]"
		return SendTest(t.Context(), configure(t, sink, address, pin), Options{})[0].Err
	}
	advice := fmt.Sprint(try(address, ""))
	advised := regexp.MustCompile(`set tls.fingerprint to (\w+)`).FindStringSubmatch(advice)
	if advised == nil || len(splunk.seen()) > 0 {
		t.Fatalf("without a fingerprint: %s", advice)
	}
	must(t, try(address, advised[1]))
	asOpenSSLPrints := strings.ReplaceAll(fmt.Sprintf("% X", sha256.Sum256(stock.Certificate[0])), " ", ":")
	must(t, try(address, strings.Repeat("0", 64)+", "+asOpenSSLPrints))
	equal(t, "events", len(splunk.seen()), 2)

	// Anyone can send the pinned certificate along behind their own.
	another := stockCertificate(t)
	another.Certificate = append(another.Certificate, stock.Certificate...)
	address, other := serveWith(t, another)
	refusal := fmt.Sprint(try(address, advised[1]))
	if !strings.Contains(refusal, errNotPinned.Error()) || len(other.seen()) > 0 {
		t.Errorf("with another certificate: %s", refusal)
	}

	syslog := SendTest(t.Context(), configure(t, "[{type: syslog, url: 'tls://%s'}]", address), Options{})
	if !strings.Contains(fmt.Sprint(syslog[0].Err), "set tls.fingerprint") {
		t.Errorf("syslog: %v", syslog[0].Err)
	}
}
