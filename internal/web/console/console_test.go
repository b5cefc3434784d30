package console_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/flowprism/flowprism/internal/web/api"
	"github.com/flowprism/flowprism/internal/web/console"
)

func get(path, etag string) *httptest.ResponseRecorder {
	request, response := httptest.NewRequest(http.MethodGet, path, nil), httptest.NewRecorder()
	request.Header.Set("If-None-Match", etag)
	http.StripPrefix("/behind/proxy", console.New(api.Backend{})).ServeHTTP(response, request)
	return response
}

func TestEveryPageFindsItsAssetsUnderAPrefix(t *testing.T) {
	for _, view := range []string{"/", "/incidents/0123", "/incidents/a%2Fb", "/leads", "/hosts", "/hosts/2001:db8::1", "/audit", "/detectors", "/suppressions", "/status"} {
		address, _ := url.Parse("/behind/proxy" + view)
		page := get(address.String(), "")
		if policy := page.Header().Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") {
			t.Errorf("%s has the policy %q", view, policy)
		}
		references := regexp.MustCompile(`<(?:link|script) [^>]*(?:href|src)="([^"]+)"`).FindAllStringSubmatch(page.Body.String(), -1)
		if len(references) == 0 {
			t.Fatalf("%s loads nothing: %s", view, page.Body)
		}
		for _, reference := range references {
			target, _ := address.Parse(reference[1])
			asset := get(target.String(), "")
			if target.Host != "" || asset.Code != http.StatusOK || asset.Header().Get("Content-Type") == "" {
				t.Errorf("%s loads %s, which answers %d", view, target, asset.Code)
			}
			if again := get(target.String(), asset.Header().Get("ETag")); again.Code != http.StatusNotModified {
				t.Errorf("%s is sent again to a browser that has it", target)
			}
		}
	}
}

func TestOtherPathsAreNotFound(t *testing.T) {
	for _, path := range []string{"/index.html", "/assets/", "/assets/missing.js", "/incidents/a/b", "/api/v2/incidents"} {
		if got := get("/behind/proxy"+path, "").Code; got != http.StatusNotFound {
			t.Errorf("%s answers %d", path, got)
		}
	}
}
