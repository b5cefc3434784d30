package secret_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/flowprism/flowprism/internal/config/secret"
)

func fileWith(t *testing.T, text string) secret.Ref {
	t.Helper()
	path := filepath.Join(t.TempDir(), "secret")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return secret.Ref{File: path}
}

func TestRead(t *testing.T) {
	t.Setenv("TOKEN", " hunter2")
	for _, ref := range []secret.Ref{{Env: "TOKEN"}, fileWith(t, " hunter2\n"), fileWith(t, "\ufeff hunter2\r\n")} {
		if value, err := ref.Read(); err != nil || value.Reveal() != " hunter2" {
			t.Errorf("%s: got %q, %v", ref, value.Reveal(), err)
		}
	}
	for want, ref := range map[string]secret.Ref{
		"no secret is set": {},
		"NO_SUCH_TOKEN":    {Env: "NO_SUCH_TOKEN"},
		"is empty":         fileWith(t, "\n"),
		"over 64 KiB":      fileWith(t, strings.Repeat("x", 70_000)),
		"no such file":     {File: filepath.Join(t.TempDir(), "missing")},
	} {
		if _, err := ref.Read(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", ref, err, want)
		}
	}
}

func TestValueNeverPrints(t *testing.T) {
	value, err := fileWith(t, "hunter2").Read()
	if err != nil {
		t.Fatal(err)
	}
	holder := struct{ Public, private secret.Value }{value, value}
	encoded, _ := json.Marshal(holder)
	printed := fmt.Sprintf("%v %+v %#v %s %s", holder, holder, holder, encoded, value.Redact("bad token hunter2"))
	if strings.Contains(printed, "hunter2") {
		t.Errorf("the secret shows in %s", printed)
	}
}

func TestYAML(t *testing.T) {
	var ref secret.Ref
	if err := yaml.Unmarshal([]byte("env: TOKEN"), &ref); err != nil || ref != (secret.Ref{Env: "TOKEN"}) {
		t.Errorf("got %v, %v", ref, err)
	}
	for _, pasted := range []string{"hunter2", "[hunter2]", "value: hunter2", "{file: a, env: hunter2}"} {
		err := yaml.Unmarshal([]byte(pasted), &ref)
		if err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want an error that does not quote it", pasted, err)
		}
	}
}
