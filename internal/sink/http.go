package sink

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/flowprism/flowprism/internal/buildinfo"
)

const (
	maxReplyBytes = 64 << 10
	maxRetryAfter = time.Hour
	// badRequestRetry gives an operator time to mend the cause of a 400 that may not be the alert's fault.
	badRequestRetry = time.Hour
)

// endpoint is the delivery path of every HTTP sink. It follows no redirect, and its errors quote
// neither the URL nor the reply, which may echo the request.
type endpoint struct {
	url       *url.URL
	header    http.Header
	transport *http.Transport
}

// reply is a server's answer.
type reply struct {
	status int
	body   []byte
}

// newEndpoint prepares to post to c's URL, with a token under the given authorization scheme.
func newEndpoint(c Config, tokenScheme string) (*endpoint, error) {
	address, err := c.address()
	if err != nil {
		return nil, err
	}
	tlsConfig, err := c.TLS.load()
	if err != nil {
		return nil, err
	}
	e := &endpoint{
		url: address,
		header: http.Header{
			"Content-Type": {"application/json"},
			"User-Agent":   {"flowprism/" + buildinfo.Version()},
		},
		transport: &http.Transport{
			Proxy:           http.ProxyFromEnvironment,
			TLSClientConfig: tlsConfig,
			IdleConnTimeout: 90 * time.Second,
		},
	}
	switch {
	case c.Token.IsSet():
		token, err := c.Token.Read()
		if err != nil {
			return nil, err
		}
		if strings.ContainsFunc(token.Reveal(), unicode.IsControl) {
			return nil, fmt.Errorf("the token in %s is not one line of text; it should hold the token alone", c.Token)
		}
		e.header.Set("Authorization", tokenScheme+" "+token.Reveal())
	case c.Password.IsSet():
		password, err := c.Password.Read()
		if err != nil {
			return nil, err
		}
		e.signIn(c.Username, password.Reveal())
	case address.User != nil:
		password, _ := address.User.Password()
		e.signIn(address.User.Username(), password)
	}
	return e, nil
}

func (e *endpoint) signIn(username, password string) {
	e.header.Set("Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(username+":"+password)))
}

// post sends body once. Any answer but 2xx comes back as a *failure, which refine may make more exact.
func (e *endpoint) post(ctx context.Context, body []byte, header http.Header, refine func(*failure, reply)) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, e.url.String(), bytes.NewReader(body))
	if err != nil {
		return errors.New("no request can be made from the URL")
	}
	maps.Copy(request.Header, e.header)
	maps.Copy(request.Header, header)
	response, err := e.transport.RoundTrip(request)
	if err != nil {
		return e.unanswered(ctx, err)
	}
	defer func() { _ = response.Body.Close() }()
	// The status decides; a body that is cut short changes nothing.
	text, _ := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes))
	if response.StatusCode/100 == 2 {
		return nil
	}
	// This is how web servers answer plain HTTP on a TLS port, and no fault of the alert.
	wantsTLS := response.StatusCode == http.StatusBadRequest && bytes.Contains(text, []byte("HTTPS"))
	if wantsTLS && e.url.Scheme == "http" {
		return fmt.Errorf("%s expects TLS; start the URL with https://", e.url.Host)
	}
	f := statusFailure(response.StatusCode)
	f.retryAfter = retryAfter(response.Header.Get("Retry-After"))
	if refine != nil {
		refine(f, reply{status: response.StatusCode, body: text})
	}
	return f
}

// unanswered passes on only the errors of the network and of certificates. Go's others quote what it cannot parse.
func (e *endpoint) unanswered(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return fmt.Errorf("%s did not answer in time", e.url.Host)
	}
	if network, ok := errors.AsType[*net.OpError](err); ok {
		return unreachable(network)
	}
	if untrusted := explainCertificate(err); untrusted != nil {
		return untrusted
	}
	return fmt.Errorf("%s gave no answer in %s; check the URL's scheme and port, and any proxy",
		e.url.Host, strings.ToUpper(e.url.Scheme))
}

func statusFailure(status int) *failure {
	f := &failure{}
	remedy := ""
	switch status {
	case http.StatusUnauthorized, http.StatusForbidden:
		remedy = "; check the credentials"
	case http.StatusNotFound, http.StatusMethodNotAllowed:
		remedy = "; check the URL"
	case http.StatusGone:
		remedy, f.halt = "; the URL has been withdrawn", true
	case http.StatusBadRequest, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity:
		f.refused = true
	}
	if status/100 == 3 {
		remedy = "; redirects are not followed, so use the final URL"
	}
	f.error = fmt.Errorf("the server answered %d %s%s", status, http.StatusText(status), remedy)
	return f
}

func retryAfter(header string) time.Duration {
	if seconds, err := strconv.ParseUint(header, 10, 32); err == nil {
		return min(time.Duration(seconds)*time.Second, maxRetryAfter)
	}
	if at, err := http.ParseTime(header); err == nil {
		return min(time.Until(at), maxRetryAfter)
	}
	return 0
}

func (e *endpoint) Close() error {
	e.transport.CloseIdleConnections()
	return nil
}
