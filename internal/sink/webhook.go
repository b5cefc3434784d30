package sink

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/flowprism/flowprism/internal/config/secret"
)

// webhook posts alerts as the Standard Webhooks specification lays down.
type webhook struct {
	*endpoint
	keys   [][]byte
	encode encoding
}

type webhookPayload struct {
	Type      string          `json:"type"`
	Timestamp time.Time       `json:"timestamp"`
	Data      json.RawMessage `json:"data"`
}

func openWebhook(c Config, _ Options) (destination, error) {
	keys, err := signingKeys(c.SigningKey)
	if err != nil {
		return nil, err
	}
	e, err := newEndpoint(c, "Bearer")
	return webhook{endpoint: e, keys: keys, encode: c.encoding()}, err
}

// signingKeys reads one key, or several split by white space while they are being rotated.
func signingKeys(ref secret.Ref) (keys [][]byte, err error) {
	if !ref.IsSet() {
		return nil, nil
	}
	value, err := ref.Read()
	if err != nil {
		return nil, err
	}
	malformed := fmt.Errorf("the signing key in %s is not whsec_ and 24 to 64 bytes in base64; "+
		"make one with: echo whsec_$(openssl rand -base64 32)", ref)
	for field := range strings.FieldsSeq(value.Reveal()) {
		key, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(field, "whsec_"))
		if err != nil || len(key) < 24 || len(key) > 64 {
			return nil, malformed
		}
		keys = append(keys, key)
	}
	if len(keys) == 0 {
		return nil, malformed
	}
	return keys, nil
}

func (w webhook) send(ctx context.Context, m message) error {
	data, err := w.encode(m.Alert)
	if err != nil {
		return err
	}
	payload := webhookPayload{Type: "flowprism.incident." + string(m.Status), Timestamp: m.WindowEnd, Data: data}
	body, err := json.Marshal(payload)
	if err != nil {
		return err
	}
	timestamp := strconv.FormatInt(time.Now().Unix(), 10)
	header := http.Header{"Webhook-Id": {m.ID}, "Webhook-Timestamp": {timestamp}}
	if len(w.keys) > 0 {
		header.Set("Webhook-Signature", sign(w.keys, m.ID, timestamp, body))
	}
	return w.post(ctx, body, header, func(f *failure, r reply) {
		// A receiver often answers 400 to a signature that it cannot check.
		if r.status == http.StatusBadRequest {
			f.retryFor = badRequestRetry
		}
	})
}

func sign(keys [][]byte, id, timestamp string, body []byte) string {
	signatures := make([]string, len(keys))
	for i, key := range keys {
		mac := hmac.New(sha256.New, key)
		fmt.Fprintf(mac, "%s.%s.%s", id, timestamp, body)
		signatures[i] = "v1," + base64.StdEncoding.EncodeToString(mac.Sum(nil))
	}
	return strings.Join(signatures, " ")
}
