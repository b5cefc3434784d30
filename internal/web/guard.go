package web

import (
	"encoding/json"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

// guard keeps other machines from changing state, and other sites from using an analyst's browser.
func (s *Server) guard(next http.Handler) http.Handler {
	crossOrigin := http.NewCrossOriginProtection()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		changes := r.Method != http.MethodGet && r.Method != http.MethodHead
		host := hostname(r.Host)
		switch {
		case changes && crossOrigin.Check(r) != nil:
			refuse(w, "another site may not make changes here")
		case s.authenticated(r):
			next.ServeHTTP(w, r)
		case changes && (!fromThisMachine(r) || !isLoopback(host)):
			refuse(w, "without authentication, changes can be made only on this machine, at localhost; add users in the file named by web.config_file")
		case s.loopback && !isLoopback(host) && host != s.externalHost:
			// A hostile page can point its own name at 127.0.0.1, and would then be same-origin.
			refuse(w, "this server is not known by that name; use localhost, or set web.external_url")
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// authenticated relies on the toolkit, which has already turned away any wrong password.
func (s *Server) authenticated(r *http.Request) bool {
	if r.TLS != nil && len(r.TLS.VerifiedChains) > 0 {
		return true
	}
	_, _, hasPassword := r.BasicAuth()
	return hasPassword && len(s.config.security().Users) > 0
}

// fromThisMachine is false for what a local proxy says that it passes on.
func fromThisMachine(r *http.Request) bool {
	return isLoopback(hostname(r.RemoteAddr)) && r.Header.Get("Forwarded") == "" && r.Header.Get("X-Forwarded-For") == ""
}

func hostname(hostPort string) string { return strings.ToLower((&url.URL{Host: hostPort}).Hostname()) }

func isLoopback(host string) bool {
	addr, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && addr.IsLoopback()
}

func refuse(w http.ResponseWriter, reason string) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(http.StatusForbidden)
	_ = json.NewEncoder(w).Encode(struct {
		Error string `json:"error"`
	}{reason})
}
