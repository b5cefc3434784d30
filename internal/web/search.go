package web

import (
	"cmp"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/flowprism/flowprism/internal/config/problem"
)

// Search is a link to the raw flows in another tool, such as a SIEM.
type Search struct {
	Name string `yaml:"name"`
	// URL has placeholders such as {hosts} and {from}.
	URL string `yaml:"url"`
	// Separator stands between the hosts. It defaults to a comma.
	Separator string `yaml:"separator"`
}

// maxSearchHosts keeps a link within what web servers take.
const maxSearchHosts = 50

// Fill returns the link for at least one host, the most central first, and a time.
func (s Search) Fill(hosts []netip.Addr, from, to time.Time) string {
	addresses := make([]string, min(len(hosts), maxSearchHosts))
	for at := range addresses {
		addresses[at] = hosts[at].String()
	}
	pairs := []string{"{host}", addresses[0], "{hosts}", strings.Join(addresses, cmp.Or(s.Separator, ","))}
	for name, t := range map[string]time.Time{"from": from, "to": to} {
		pairs = append(pairs,
			"{"+name+"}", t.UTC().Format(time.RFC3339),
			"{"+name+"_s}", strconv.FormatInt(t.Unix(), 10),
			"{"+name+"_ms}", strconv.FormatInt(t.UnixMilli(), 10))
	}
	for at := 1; at < len(pairs); at += 2 {
		// A plus stands for a space only in a query, and some tools keep their search in the path or the fragment.
		pairs[at] = strings.ReplaceAll(url.QueryEscape(pairs[at]), "+", "%20")
	}
	return strings.NewReplacer(pairs...).Replace(s.URL)
}

func (s Search) problems() (found problem.List) {
	if strings.TrimSpace(s.Name) == "" {
		found.Addf("name", "is empty; give the link a name, such as Splunk")
	}
	// Addresses in traffic are data, so no placeholder may choose the server.
	if !regexp.MustCompile(`^https?://[^/?#{}@\\\s]+([/?#]|$)`).MatchString(s.URL) {
		found.Addf("url", "must begin with https:// or http:// and a server's name, "+
			"without credentials or a placeholder")
	}
	filled := s.Fill([]netip.Addr{netip.IPv4Unspecified()}, time.Time{}, time.Time{})
	if unknown := regexp.MustCompile(`\{\w+\}`).FindString(filled); unknown != "" {
		found.Addf("url", "%s is not a placeholder; "+
			"use {host}, {hosts}, {from}, {to}, or a time with _s or _ms, as in {from_ms}", unknown)
	}
	return found
}
