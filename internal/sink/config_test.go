package sink

import (
	"fmt"
	"strings"
	"testing"

	"github.com/flowprism/flowprism/internal/checks/programtest"
)

func TestBadSettingsAreNamed(t *testing.T) {
	const web = "type: webhook, url: 'https://127.0.0.1'"
	for _, c := range [][3]string{
		{"{}", "0.type", "use alertmanager, file, kafka"},
		{"{type: file}", "0.path", "needs this key"},
		{"{type: stdout, topic: a}", "0.topic", "does not use"},
		{"{type: stdout}, {type: stdout}", "1.name", "a name of its own"},
		{"{type: stdout, name: alert-topic}", "0.name", "a name of its own"},
		{"{type: stdout, name: 'a b'}", "0.name", "letters"},
		{"{type: stdout, min_severity: warning}", "0.min_severity", "low, medium"},
		{"{type: stdout, max_pending: -1}", "0.max_pending", "10 or more"},
		{"{type: stdout, timeout: -1s}", "0.timeout", "negative"},
		{"{type: stdout, encoding: xml}", "0.encoding", "native, ocsf or ecs"},
		{"{type: kafka, topic: 'a b'}", "0.topic", "a b"},
		{"{type: webhook, url: '127.0.0.1:80'}", "0.url", "http or https"},
		{"{type: webhook, url: 'http://127.0.0.1:99999'}", "0.url", "65535"},
		{"{type: webhook, url: 'http://me:hunter2@127.0.0.1'}", "0.url", "credentials"},
		{"{type: webhook, url: 'http://127.0.0.1', tls: {server_name: a}}", "0.url", "https://"},
		{"{type: slack, url: 'https://127.0.0.1/hunter2'}", "0.url", "is a secret"},
		{"{" + web + ", username: me}", "0.username", "go together"},
		{"{" + web + ", username: me, password: {env: A}, token: {env: B}}", "0.token", "remove one"},
		{"{" + web + ", tls: {key_file: a}}", "0.tls", "both"},
		{"{" + web + ", tls: {fingerprint: 'AB:CD'}}", "0.tls.fingerprint", "64 hexadecimal"},
		{"{" + web + ", tls: {ca_file: a, fingerprint: " + strings.Repeat("a", 64) + "}}", "0.tls.ca_file",
			"remove one"},
		{"{type: syslog, url: 'http://127.0.0.1'}", "0.url", "udp, tcp or tls"},
		{"{type: syslog, url: 'tcp://127.0.0.1', facility: local9}", "0.facility", "local7"},
		{"{type: alertmanager, url: 'http://127.0.0.1', labels: {severity: a}}", "0.labels.severity",
			"sets this label itself"},
	} {
		found := Problems(parse(t, "["+c[0]+"]"))
		if len(found) != 1 || found[0].Key != c[1] || !strings.Contains(found[0].Reason, c[2]) ||
			strings.Contains(found[0].Reason, "hunter2") {
			t.Errorf("%s: got %v, want %s: …%s…", c[0], found, c[1], c[2])
		}
	}
}

func TestBadSecretsAreNamedButNotQuoted(t *testing.T) {
	file := programtest.WriteFile(t, "secret", "hunter2\nhunter2\n")
	const web = "type: webhook, url: 'https://127.0.0.1', "
	for settings, want := range map[string]string{
		"type: slack, url: {file: %q}":                 "URL is not understood",
		web + "token: {file: %q}":                      "not one line",
		web + "signing_key: {file: %q}":                "whsec_",
		web + "tls: {ca_file: %q}":                     "holds no certificate",
		web + "tls: {cert_file: %q, key_file: %[1]q}":  "cert_file",
		web + "username: me, password: {file: '%s.x'}": "no such file",
		"type: file, path: '%s/alerts'":                "no folder",
	} {
		got := fmt.Sprint(Check(configure(t, "[{"+settings+"}]", file), Options{})[0].Err)
		if !strings.Contains(got, want) || strings.Contains(got, "hunter2") {
			t.Errorf("%s: got %s, want …%s…", settings, got, want)
		}
	}
}
