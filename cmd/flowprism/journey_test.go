package main

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/checks/programtest"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
	"github.com/flowprism/flowprism/internal/web/api"
)

const (
	// The demo's intrusion begins on this workstation.
	firstHost, firstHostName = "10.1.0.7", "finance-06"
	// markup must stay text wherever an analyst or an inventory puts it.
	markup      = `<img src=x onerror=alert(1)> "our" backup`
	awkwardName = `=cmd|<b>`
)

func TestAnAnalystGoesFromTheDemosIntrusionToADecision(t *testing.T) {
	b, state := openBrowser(t), t.TempDir()
	demo := startChild(t, "demo", "--listen", "127.0.0.1:0", "--state-dir", state, "--speed", "120")
	b.visit(demo.url())
	a := awaitIncident(t, demo.url(), "kind=callback")
	page := "/incidents/" + a.Incident
	followTheIntrusion(b, a)
	decide(b)
	demo.stop()
	b.sees(".banner", "does not answer")

	inventory := programtest.WriteFile(t, "assets.csv", "address,name\n"+firstHost+","+awkwardName)
	config := programtest.WriteFile(t, "flowprism.yaml", fmt.Sprintf("assets: %q", inventory))
	demo = startChild(t, "demo", "--listen", "127.0.0.1:0", "--state-dir", state, "--config", config)
	b.visit(demo.url() + page)
	b.sees(".notes p", markup)
	for _, mark := range []string{"Acknowledged", "Malicious", "Benign"} {
		b.sees(".titles", mark)
	}
	for _, part := range []string{"#first-host", ".story p", ".drawing text", ".links-card td"} {
		b.sees(part, awkwardName)
	}
	b.counts("main img, #first-host b, .story p b ~ b", 0)
	b.click("#benign")
	b.sees("#benign", "Mark benign")
	b.click(`.review-card a`)
	b.sees(".audit td", markup)
	b.sees(".audit td", "Took a benign mark back")

	b.click(`.top nav a[href="/suppressions"]`)
	b.sees(".rule h3", markup)
	b.click(".rule button")
	b.sees(".empty", "Nothing is suppressed")
	useTheFilters(b, a)
	seeAMeshWhole(b, demo.url())

	b.do(chromedp.EmulateViewport(360, 700))
	for view, text := range map[string]string{
		page: "called", "/": "called", "/incidents/0": "No such incident", "/leads": "called", "/hosts": awkwardName,
		"/hosts/" + firstHost: "called", "/detectors": "l1/history", "/audit": "Added a note", "/status": "Ready",
	} {
		b.visit(demo.url() + view)
		b.sees("main p, main td, main h2", text)
		b.isSound()
	}
	demo.stop()
	if bytes.Contains(demo.read("stdout"), []byte(`"incident":"`+a.Incident+`","status":"open"`)) {
		t.Error("the incident opened again")
	}
}

func awaitIncident(t *testing.T, console, query string) alert.Alert {
	t.Helper()
	var found api.Page
	kafkatest.Eventually(t, "an incident of "+query, func() bool {
		return programtest.GetJSON(console+"/api/v1/incidents?"+query, &found) && found.Total > 0
	})
	return found.Incidents[0].Alert
}

// followTheIntrusion goes from the incident, which arrives without a reload, to its first host and back.
func followTheIntrusion(b *browser, a alert.Alert) {
	b.t.Helper()
	item := `.item[href="/incidents/` + a.Incident + `"]`
	b.click(item)
	b.await("location.href === " + quoted(a.URL))
	b.sees(".story li", "Upload")
	b.sees(".sequence text", "WinRM")
	b.sees(".traffic-card h3", "Callback")
	b.sees("#first-host", firstHostName)
	b.isSound()

	b.click("#first-host a")
	b.sees(".host-page h1", firstHostName)
	b.sees(".leads-card p", "called 203.0.113.66")
	b.sees(".peers-card td", "203.0.113.66")
	b.isSound()
	b.click(".host-page " + item)
	b.sees(".settled .story li", "Callback")
}

func decide(b *browser) {
	b.t.Helper()
	b.shortcut("n")
	b.sees("dialog", "Add a note")
	b.press(markup)
	b.click("dialog .primary")
	b.sees(".notes p", markup)
	b.counts("dialog", 0)
	b.shortcut("a")
	b.sees(".titles", "Acknowledged")
	b.shortcut("s")
	b.sees("dialog", "Suppress")
	b.press(markup + "\r")
	b.sees(".toast", "Suppressed")
	b.counts("dialog", 0)
	b.do(chromedp.Focus(chromedp.CSS(`select[aria-label="Verdict"]`)))
	b.press("M")
	b.sees(".titles", "Malicious")
	b.click("#benign")
	b.click("dialog .primary")
	b.sees(".titles", "Resolved")
}

func useTheFilters(b *browser, a alert.Alert) {
	b.t.Helper()
	item := fmt.Sprintf(`.item[data-key=%q]`, a.Incident)
	b.click(`.top nav a[href="/"]`)
	b.counts(item, 1)
	b.shortcut("/")
	b.press("172.16.")
	b.sees(".list", "Nothing matches")
	b.press("x")
	b.sees(".list", "not a subnet")
	for typed, filter := range map[string]string{firstHost: "host=" + firstHost, "cmd": "name=cmd", "5985": "port=5985"} {
		b.click(`.top nav a[href="/"]`)
		b.await(`document.querySelector("#host").value === ""`)
		b.shortcut("/")
		b.press(typed + "\r")
		b.await(`document.querySelector("aside a[download]")?.search.startsWith(` + quoted("?"+filter+"&") + `)`)
		b.counts(item, 1)
	}
	b.do(chromedp.Focus(chromedp.CSS(`select[aria-label="Kind"]`)))
	b.press("Flood")
	b.sees(".list", "Nothing matches")
}

// seeAMeshWhole looks at the worm that a resumed demo begins with.
func seeAMeshWhole(b *browser, console string) {
	b.t.Helper()
	b.visit(awaitIncident(b.t, console, "kind=mesh&port=445").URL)
	b.sees(".links-card td", "SMB")
	b.await(`document.querySelectorAll(".drawing .host").length === document.querySelectorAll(".hosts-card tbody tr").length`)
	b.await(`document.querySelectorAll(".drawing .link").length === document.querySelectorAll(".links-card tbody tr").length`)
	b.sees(".card h3", "Score")
	b.isSound()
}
