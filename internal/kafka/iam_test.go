package kafka_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
)

// withoutAWS hides the machine's own AWS settings, and keeps the SDK from asking any metadata address.
func withoutAWS(t *testing.T) {
	for _, variable := range os.Environ() {
		name, _, _ := strings.Cut(variable, "=")
		if strings.HasPrefix(name, "AWS_") {
			t.Setenv(name, "")
		}
	}
	t.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	t.Setenv("AWS_CONFIG_FILE", filepath.Join(t.TempDir(), "none"))
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", filepath.Join(t.TempDir(), "none"))
}

// signatureV4 follows the steps that AWS publishes for a presigned GET of the path /, and shares no code with its SDK.
func signatureV4(host string, query url.Values, payloadHash, secretKey string) string {
	_, scope, _ := strings.Cut(query.Get("X-Amz-Credential"), "/")
	canonicalQuery := strings.ReplaceAll(query.Encode(), "+", "%20")
	canonical := strings.Join([]string{"GET", "/", canonicalQuery, "host:" + host, "", "host", payloadHash}, "\n")
	toSign := fmt.Sprintf("AWS4-HMAC-SHA256\n%s\n%s\n%x", query.Get("X-Amz-Date"), scope,
		sha256.Sum256([]byte(canonical)))
	key := []byte("AWS4" + secretKey)
	for _, part := range append(strings.Split(scope, "/"), toSign) {
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte(part))
		key = mac.Sum(nil)
	}
	return fmt.Sprintf("%x", key)
}

func TestIAMSignsAsAWSDescribes(t *testing.T) {
	withoutAWS(t)
	const keyID, secretKey, sessionToken = "TESTKEY", "test/secret+key", "session/token+with=signs"
	t.Setenv("AWS_ACCESS_KEY_ID", keyID)
	t.Setenv("AWS_SECRET_ACCESS_KEY", secretKey)
	t.Setenv("AWS_SESSION_TOKEN", sessionToken)
	serverTLS, clientTLS := mutualTLS(t)
	server, config := kafkatest.Embedded(t, serverTLS)
	latest := takeBearers(server.Cluster)
	config.TLS, config.SASL = clientTLS, kafka.SASL{Mechanism: "aws-msk-iam", Region: "eu-north-1"}
	began := time.Now().Truncate(time.Second)
	kafkatest.Produce(t, config, config.AlertTopic, []byte("alert"))

	token := strings.TrimSuffix(strings.TrimPrefix(latest(), "n,,\x01auth=Bearer "), "\x01\x01")
	text, err := base64.RawURLEncoding.DecodeString(token)
	must(t, err)
	address, err := url.Parse(string(text))
	must(t, err)
	query := address.Query()
	signedAt, err := time.Parse("20060102T150405Z", query.Get("X-Amz-Date"))
	if err != nil || signedAt.Before(began) || signedAt.After(time.Now()) {
		t.Errorf("signed at %v (%v)", signedAt, err)
	}

	const host = "kafka.eu-north-1.amazonaws.com"
	want := url.Values{
		"Action":               {"kafka-cluster:Connect"},
		"X-Amz-Algorithm":      {"AWS4-HMAC-SHA256"},
		"X-Amz-Credential":     {keyID + signedAt.Format("/20060102/") + "eu-north-1/kafka-cluster/aws4_request"},
		"X-Amz-Date":           {query.Get("X-Amz-Date")},
		"X-Amz-Expires":        {"900"},
		"X-Amz-Security-Token": {sessionToken},
		"X-Amz-SignedHeaders":  {"host"},
	}
	want.Set("X-Amz-Signature", signatureV4(host, want, fmt.Sprintf("%x", sha256.Sum256(nil)), secretKey))
	want.Set("User-Agent", "flowprism")
	if !strings.HasPrefix(string(text), "https://"+host+"/?") || query.Encode() != want.Encode() {
		t.Errorf("the token is\n%s\nwant the query\n%s", text, want.Encode())
	}
}

func TestIAMSaysWhatIsMissing(t *testing.T) {
	withoutAWS(t)
	_, config := kafkatest.Embedded(t)
	config.SASL = kafka.SASL{Mechanism: "aws-msk-iam"}
	_, err := kafka.NewClient(config, zap.NewNop())
	wantError(t, err, "kafka.sasl.region")

	// These names give the region. A client that sends no request neither resolves nor dials them.
	for _, name := range []string{"b-1.a.b.c2.kafka.eu-west-1", "boot-a.c1.kafka-serverless.us-east-2"} {
		kafkatest.Client(t, at(config, name+".amazonaws.com:9098"))
	}

	config.SASL.Region = "eu-north-1"
	_, err = kafkatest.Client(t, config).Partitions(t.Context(), config.Topics...)
	wantError(t, err, "no AWS credentials", "AWS_PROFILE", "disabled")
}
