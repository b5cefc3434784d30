package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/display/figure"
)

// alertPrinter writes alerts for people on a terminal, and as JSON lines elsewhere.
type alertPrinter struct {
	out               io.Writer
	forPeople, colour bool
}

func newAlertPrinter(out *os.File) alertPrinter {
	terminal := isTerminal(out)
	return alertPrinter{out: out, forPeople: terminal, colour: terminal && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"}
}

func (p alertPrinter) print(a alert.Alert) error {
	if !p.forPeople {
		return json.NewEncoder(p.out).Encode(a)
	}
	_, err := io.WriteString(p.out, p.format(a))
	return err
}

// Parameters of the terminal's Select Graphic Rendition.
const (
	dim    = "2"
	red    = "1;31"
	yellow = "1;33"
	cyan   = "1;36"
)

func (p alertPrinter) paint(style, text string) string {
	if !p.colour {
		return text
	}
	return "\x1b[" + style + "m" + text + "\x1b[0m"
}

func (p alertPrinter) format(a alert.Alert) string {
	when, which := a.WindowEnd.Format("2006-01-02 15:04:05Z"), "incident "+a.Incident
	kind := cmp.Or(a.Kind, a.Shape)
	if a.Scope != "" {
		which += " in " + a.Scope
	}
	if a.Status == alert.Resolved {
		return p.paint(dim, fmt.Sprintf("%s  RESOLVED %s  %s", when, kind, which)) + "\n\n"
	}
	style := [...]string{dim, cyan, yellow, red, red}[a.Severity.Rank()]
	var text strings.Builder
	fmt.Fprintf(&text, "%s  %s  %s\n  %s\n", when,
		p.paint(style, fmt.Sprintf("%s %s %s", strings.ToUpper(string(a.Status)), a.Severity, kind)), p.paint(dim, which), a.Summary)
	row := func(label, value string) {
		if value != "" {
			fmt.Fprintf(&text, "  %s %s\n", p.paint(dim, fmt.Sprintf("%-7s", label)), value)
		}
	}
	row("hosts", leadingHosts(a))
	row("why", fmt.Sprintf("%s of %s in graph %s is %v, over a threshold of %v", a.Detector, a.Residual, a.Graph, a.Statistic, a.Threshold))
	var techniques []string
	for _, t := range a.Techniques {
		techniques = append(techniques, t.ID+" "+t.Name)
	}
	row("ATT&CK", strings.Join(techniques, ", "))
	row("see", a.URL)
	return text.String() + "\n"
}

func leadingHosts(a alert.Alert) string {
	const shown = 5
	var addresses []string
	for _, h := range a.Hosts[:min(len(a.Hosts), shown)] {
		if h.Name == "" {
			addresses = append(addresses, h.Address.String())
		} else {
			addresses = append(addresses, fmt.Sprintf("%s (%s)", h.Name, h.Address))
		}
	}
	text := strings.Join(addresses, ", ")
	if more := a.HostCount - len(addresses); more > 0 {
		text += " and " + figure.Count(more) + " more"
	}
	return text
}
