package sink

import (
	"encoding/json"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/flowprism/flowprism/alert"
)

func encode(t *testing.T, name string, a alert.Alert) []byte {
	t.Helper()
	document, err := Config{Encoding: name}.encoding()(&a)
	must(t, err)
	return document
}

func TestOCSF(t *testing.T) {
	expectJSON(t, encode(t, "ocsf", scan(1)), map[string]string{
		"category_uid": "2", "class_uid": "2004", "activity_id": "1", "type_uid": "200401", "severity_id": "4",
		"status_id": "1",
		"time":      "920541900000", "is_alert": "true", "metadata/version": `"1.8.0"`,
		"metadata/product/name": `"flowprism"`,
		"metadata/uid":          `"0000000000000001"`, "finding_info/uid": `"f000000000000001"`,
		"finding_info/analytic/type_id":        "3",
		"finding_info/attacks/0/sub_technique": "null", "finding_info/attacks/1/technique/uid": `"T1021"`,
		"finding_info/attacks/1/sub_technique/uid": `"T1021.002"`, "observables/1/type_id": "2",
		"observables/2":       "null",
		"evidences":           `[{"src_endpoint":{"ip":"10.0.0.1"},"dst_endpoint":{"ip":"2001:db8::a","port":445}}]`,
		"unmapped/host_count": "41",
	})
	expectJSON(t, encode(t, "ocsf", then(scan(1), 2, alert.Update, alert.Critical)),
		map[string]string{"type_uid": "200402", "severity_id": "5"})
	expectJSON(t, encode(t, "ocsf", then(scan(1), 3, alert.Resolved, alert.Low)), map[string]string{
		"type_uid": "200403", "status_id": "4", "severity_id": "2", "is_alert": "false",
		"finding_info/uid": `"f000000000000001"`,
	})
	expectJSON(t, encode(t, "ocsf", testAlert(scan(1).WindowEnd)), map[string]string{
		"metadata/labels": `["test"]`, "evidences": `[{"src_endpoint":{"ip":"192.0.2.1"}}]`,
	})
}

func TestECS(t *testing.T) {
	expectJSON(t, encode(t, "ecs", scan(1)), map[string]string{
		"@timestamp": `"1999-03-04T10:05:00Z"`, "ecs/version": `"9.4.0"`, "event/kind": `"alert"`,
		"event/severity": "73",
		"event/category": `["intrusion_detection","network"]`, "event/type": `["info"]`,
		"event/id": `"0000000000000001"`,
		"source":   `{"ip":"10.0.0.1"}`, "destination": `{"ip":"2001:db8::a","port":445}`,
		"network":    `{"transport":"tcp"}`,
		"related/ip": `["10.0.0.1","2001:db8::a"]`, "threat/tactic/id": `["TA0007","TA0008"]`,
		"threat/technique/id": `["T1046","T1021"]`, "threat/technique/subtechnique/id": `["T1021.002"]`,
		"flowprism/host_count": "41",
	})
	bare := then(testAlert(scan(1).WindowEnd), 2, alert.Resolved, alert.Low)
	bare.Ports = []alert.Port{{Protocol: "99"}}
	expectJSON(t, encode(t, "ecs", bare), map[string]string{
		"event/kind": `"event"`, "tags": `["test"]`, "threat": "null", "destination": "null",
		"network": `{"iana_number":"99"}`,
	})
}

func TestCEF(t *testing.T) {
	a := scan(1)
	a.Shape, a.Scope, a.Techniques = `a|b\=`, "Zürich=a|b\\\nc", a.Techniques[:1]
	got := regexp.MustCompile(`^(CEF:0\|flowprism\|flowprism\|)[^|]+`).ReplaceAllString(cef(&a, syslogLimit), "${1}V")
	equal(t, "line", got, `CEF:0|flowprism|flowprism|V|a\|b\\=|a\|b\\=|8|`+
		`externalId=0000000000000001 cat=open`+
		` rt=Mar 04 1999 10:05:00 UTC start=Mar 04 1999 09:58:00 UTC end=Mar 04 1999 10:05:00 UTC`+
		` src=10.0.0.1 c6a3Label=Destination IPv6 Address c6a3=2001:db8::a proto=TCP dpt=445`+
		` cs1Label=incident cs1=f000000000000001`+
		` cn1Label=hostCount cn1=41 cn2Label=newPairs cn2=40 cfp1Label=statistic cfp1=40 cfp2Label=threshold cfp2=20.5`+
		` cs2Label=rule cs2=all/norm/history cs3Label=scope cs3=Z?rich\=a|b\\\nc`+
		` msg=10.0.0.1 reached 40 new hosts on tcp/445.`+
		` cs4Label=techniques cs4=T1046 Network Service Discovery cs5Label=url cs5=http://127.0.0.1:9476/?incident\=1`+
		` cs6Label=hosts cs6=10.0.0.1, 2001:db8::a and 39 more`)
}

// awkward draws an alert with many hosts, and with markup and separators wherever text can stand.
func awkward(t *rapid.T) alert.Alert {
	text := func(name string) string {
		pieces := rapid.SampledFrom([]string{`\`, "=", "|", "\n", "\x00", "é", "\xff", " src=", "<!channel>", "&",
			"word "})
		return strings.Repeat(strings.Join(rapid.SliceOfN(pieces, 1, 6).Draw(t, name), ""),
			rapid.IntRange(1, 600).Draw(t, "times"))
	}
	a := scan(1)
	a.Summary, a.Graph, a.Scope, a.HostCount = text("summary"), text("graph"), text("scope"), 5000
	for range rapid.IntRange(0, 198).Draw(t, "hosts") {
		a.Hosts = append(a.Hosts, alert.Host{Address: netip.MustParseAddr("2001:db8:1:2:3:4:5:6789"), Role: "target"})
	}
	return a
}

func TestSyslogMessagesStayWellFormed(t *testing.T) {
	const value = `(?:[ -<>-\[\]-~]|\\[\\=nr])+`
	grammar := regexp.MustCompile(`^<163>1 \d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z [!-~]+ flowprism - open - ` +
		`CEF:0(?:\|[^|]+){6}\|(?:\w+=` + value + `)+$`)
	wholeHosts := regexp.MustCompile(` cs6=10\.0\.0\.1(, 2001:db8::a)?(, 2001:db8:1:2:3:4:5:6789)* and \d+ more$`)
	rapid.Check(t, func(t *rapid.T) {
		a := awkward(t)
		line := string((&syslog{facility: facilities()["local4"]}).frame(&a))
		if len(line) > syslogLimit || !grammar.MatchString(line) || strings.Count(line, " src=") != 1 ||
			strings.Contains(line, " cs6=") && !wholeHosts.MatchString(line) {
			t.Fatalf("%d bytes: %s", len(line), line)
		}
	})
}

func TestSlackMessagesStayTextAndWithinLimits(t *testing.T) {
	markup := regexp.MustCompile(`[<>]|&([^agl]|$)`)
	rapid.Check(t, func(t *rapid.T) {
		a := awkward(t)
		m := newSlackMessage(message{Alert: &a})
		check := func(text string, limit int) {
			if text == "" || utf8.RuneCountInString(text) > limit || markup.MatchString(text) {
				t.Fatalf("limit %d: %q", limit, text)
			}
		}
		check(m.Text, 4000)
		check(m.Blocks[0].Text.Text, 150)
		check(m.Blocks[1].Text.Text, 3000)
		for _, field := range append(m.Blocks[2].Fields, m.Blocks[3].Elements[0]) {
			check(field.Text, 2000)
		}
	})
}

func TestSlackSaysWhatChanged(t *testing.T) {
	first := scan(1)
	for want, m := range map[string]message{
		"HIGH: ":              {Alert: new(then(first, 2, alert.Update, alert.High))},
		"CRITICAL, updated: ": {Alert: new(then(first, 2, alert.Update, alert.Critical)), previous: &first},
		"Resolved: ":          {Alert: new(then(first, 2, alert.Resolved, alert.High)), previous: &first},
	} {
		body, err := json.Marshal(newSlackMessage(m))
		must(t, err)
		expectJSON(t, body, map[string]string{"blocks/0/text/text": `"` + want + `One host reaching many new peers"`})
	}
}

func TestANameStaysTextInEveryForm(t *testing.T) {
	const name = `=cmd|<b>`
	a := scan(1)
	a.Kind, a.Hosts[0].Name, a.Summary = "port-scan", name, name+" (10.0.0.1) tried 40 new ports."

	line := cef(&a, syslogLimit)
	for _, want := range []string{`|port-scan|Port scan|8|`, ` shost=\=cmd|<b> `, ` msg=\=cmd|<b> (10`, ` flexString1=\=cmd|<b> `} {
		if !strings.Contains(line, want) {
			t.Errorf("CEF lacks %s: %s", want, line)
		}
	}
	chat := newSlackMessage(message{Alert: &a})
	const escaped = "=cmd|&lt;b&gt; (10.0.0.1)"
	for _, text := range []string{chat.Text, chat.Blocks[1].Text.Text, chat.Blocks[2].Fields[0].Text} {
		if !strings.Contains(text, escaped) || strings.Contains(text, "<") {
			t.Errorf("Slack is sent %q", text)
		}
	}
	item := (&alertmanager{}).item(&a, a.WindowEnd, a.WindowEnd)
	equal(t, "Alertmanager", []string{item.Annotations["names"], item.Labels["kind"], item.Labels["shape"]}, []string{name, "port-scan", a.Shape})

	const quoted = `"=cmd|\u003cb\u003e"`
	expectJSON(t, encode(t, "ecs", a), map[string]string{"source/domain": quoted, "related/hosts/0": quoted})
	expectJSON(t, encode(t, "ocsf", a), map[string]string{"evidences/0/src_endpoint/name": quoted, "finding_info/types/1": `"port-scan"`})
}

func TestABenignMarkDiffersFromAQuietEnd(t *testing.T) {
	for _, resolution := range []alert.Resolution{alert.Quiet, alert.Benign} {
		a := then(scan(1), 2, alert.Resolved, alert.High)
		a.Resolution = resolution
		for form, text := range map[string]string{
			"CEF":          cef(&a, syslogLimit),
			"Slack":        newSlackMessage(message{Alert: &a}).Text,
			"Alertmanager": (&alertmanager{}).item(&a, a.WindowEnd, a.WindowEnd).Annotations["resolution"],
			"JSON":         string(encode(t, "", a)),
			"OCSF":         string(lookUp(encode(t, "ocsf", a), "status_detail")),
			"ECS":          string(lookUp(encode(t, "ecs", a), "tags")),
		} {
			if strings.Contains(text, "benign") != (resolution == alert.Benign) {
				t.Errorf("%s tells a %s end as %s", form, resolution, text)
			}
		}
	}
}
