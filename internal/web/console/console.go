// Package console serves the analysts' pages, which are built into the binary, and the API that they read.
package console

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"net/http"
	"path"
	"strings"
	"time"

	"github.com/klauspost/compress/gzhttp"

	"github.com/flowprism/flowprism/internal/web/api"
)

//go:embed assets
var assets embed.FS

//go:embed index.html
var index string

// policy lets a page load from this server alone, and makes the browser refuse any string as markup or script.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

// New returns the handler of / and /api/v1. Serve it behind the guards of package web.
func New(backend api.Backend) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/api/", api.New(backend))
	mux.HandleFunc("GET /assets/", serveAsset)
	views := []string{
		"/{$}", "/incidents/{id}", "/leads", "/hosts", "/hosts/{address}",
		"/detectors", "/suppressions", "/audit", "/status",
	}
	for _, view := range views {
		mux.HandleFunc("GET "+view, servePage)
	}
	return gzhttp.GzipHandler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Referrer-Policy", "same-origin")
		mux.ServeHTTP(w, r)
	}))
}

// servePage names the assets by relative paths, so that a proxy may put the console under a prefix.
func servePage(w http.ResponseWriter, r *http.Request) {
	root := "./" + strings.Repeat("../", strings.Count(r.URL.EscapedPath(), "/")-1)
	serve(w, r, "text/html; charset=utf-8", []byte(strings.ReplaceAll(index, `="./`, `="`+root)))
}

func serveAsset(w http.ResponseWriter, r *http.Request) {
	content, err := assets.ReadFile(strings.TrimPrefix(r.URL.Path, "/"))
	if err != nil {
		http.NotFound(w, r)
		return
	}
	// The system's table of types is not asked: some map .js to text/plain, which browsers refuse to run.
	types := map[string]string{
		".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8", ".svg": "image/svg+xml",
	}
	serve(w, r, types[path.Ext(r.URL.Path)], content)
}

// serve has browsers ask again each time, so that an upgrade never leaves them with a mix of old and new files.
func serve(w http.ResponseWriter, r *http.Request, contentType string, content []byte) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Cache-Control", "no-cache")
	w.Header().Set("ETag", fmt.Sprintf(`W/"%.8x"`, sha256.Sum256(content)))
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(content))
}
