package web

import (
	"context"
	"encoding/json"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

// guard keeps other machines and read-only users from changing state, and other sites from using an analyst's browser.
func (s *Server) guard(next http.Handler) http.Handler {
	crossOrigin := http.NewCrossOriginProtection()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		changes := r.Method != http.MethodGet && r.Method != http.MethodHead
		user, err := s.identify(r)
		switch {
		case changes && crossOrigin.Check(r) != nil:
			refuse(w, "another site may not make changes here")
		case err != nil:
			refuse(w, err.Error())
		case changes && user.ReadOnly != "":
			refuse(w, user.ReadOnly)
		default:
			next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), userKey{}, user)))
		}
	})
}

// isKnownAs is false for a name that a hostile page may have pointed at 127.0.0.1 so as to be same-origin.
func (s *Server) isKnownAs(host string) bool {
	return !s.loopback || isLoopback(host) || host == s.externalHost
}

// isFromThisMachine is false for what a local proxy says that it passes on.
func (s *Server) isFromThisMachine(r *http.Request) bool {
	peer := peerOf(r)
	isLocal := peer.IsLoopback() || s.config.LocalAddresses.Contains(peer)
	isPassedOn := r.Header.Get("Forwarded") != "" || r.Header.Get("X-Forwarded-For") != ""
	return isLocal && !isPassedOn && isLoopback(hostname(r.Host))
}

func peerOf(r *http.Request) netip.Addr {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr) // the zero address is in no subnet
	return peer.Addr().Unmap().WithZone("")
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
