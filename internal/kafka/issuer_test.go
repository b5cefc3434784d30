package kafka

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flowprism/flowprism/internal/config/secret"
)

// hourlyIssuer numbers its tokens, which last an hour.
type hourlyIssuer struct {
	issued int
	down   bool
}

func (h *hourlyIssuer) RoundTrip(*http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	if h.down {
		w.WriteHeader(http.StatusServiceUnavailable)
		return w.Result(), nil
	}
	h.issued++
	w.Header().Set("Content-Type", "application/json")
	fmt.Fprintf(w, `{"access_token":"%d","expires_in":3600}`, h.issued)
	return w.Result(), nil
}

func TestATokenIsReplacedHalfwayAndOutlastsItsIssuer(t *testing.T) {
	t.Setenv("SECRET", "s")
	synctest.Test(t, func(t *testing.T) {
		var server hourlyIssuer
		settings := SASL{TokenURL: "https://127.0.0.1", ClientSecret: secret.Ref{Env: "SECRET"}}
		tokens := issuer{settings: settings, client: &http.Client{Transport: &server}}
		began := time.Now()
		for _, step := range []struct {
			minute int
			down   bool
			want   string // empty for an error
		}{
			{0, false, "1"}, {29, false, "1"}, {31, false, "2"},
			{62, true, "2"}, {90, true, "2"}, {92, true, ""}, {93, false, "3"},
		} {
			time.Sleep(time.Until(began.Add(time.Duration(step.minute) * time.Minute)))
			server.down = step.down
			login, err := tokens.login(t.Context())
			if got := login.secret.Reveal(); got != step.want || (err != nil) != (step.want == "") {
				t.Errorf("at minute %d: token %q and %v, want %q", step.minute, got, err, step.want)
			}
		}
	})
}
