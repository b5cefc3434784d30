package sink

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/checks/programtest"
)

func TestRealRsyslogReceivesCEF(t *testing.T) {
	t.Parallel()
	rsyslogd, address, folder := programtest.Find(t, "rsyslogd"), programtest.FreeAddress(t), t.TempDir()
	_, port, _ := net.SplitHostPort(address)
	output := filepath.Join(folder, "messages")
	config := programtest.WriteFile(t, "rsyslog.conf", fmt.Sprintf(`
module(load="imtcp")
module(load="imudp")
template(name="parsed" type="string" string="%%protocol-version%% %%syslogfacility-text%%.%%syslogseverity-text%% %%app-name%% %%msgid%% %%msg%%\n")
ruleset(name="keep") { action(type="omfile" file=%q template="parsed") }
input(type="imtcp" address="127.0.0.1" port=%q ruleset="keep")
input(type="imudp" address="127.0.0.1" port=%[2]q ruleset="keep")
`, output, port))
	startRsyslog := func() func() {
		return programtest.Start(t, exec.Command(rsyslogd, "-n", "-f", config, "-i", "NONE"))
	}
	expect := func(a alert.Alert, level string) {
		t.Helper()
		line := fmt.Sprintf(" flowprism %s %s\n", a.Status, cef(&a, syslogLimit))
		programtest.Eventually(t, "rsyslog to write"+line, func() bool {
			text, _ := os.ReadFile(output)
			return !slices.ContainsFunc([]string{"local4", "auth", "daemon"}, func(facility string) bool {
				return !strings.Contains(string(text), "1 "+facility+"."+level+line)
			})
		})
	}

	stop := startRsyslog()
	d := open(t, configure(t, `[{name: a, type: syslog, url: 'tcp://%s'},
		{name: b, type: syslog, url: 'tcp://%[1]s', framing: length, facility: auth},
		{name: c, type: syslog, url: 'udp://%[1]s', facility: daemon}]`, address), nil, Options{})
	first := scan(1)
	first.Scope = "two\nlines = Zürich"
	d.Enqueue(first)
	expect(first, "err")

	stop()
	last := then(first, 2, alert.Resolved, alert.High)
	d.Enqueue(last)
	programtest.Eventually(t, "each sink to hold the alert back", func() bool {
		return !slices.ContainsFunc(d.Status(), func(s Status) bool { return !s.Failing || s.Pending == 0 })
	})
	startRsyslog()
	expect(last, "info")
}

func TestSyslogOverTLSCountsBytes(t *testing.T) {
	server, settings := mutualTLS(t)
	listener, err := tls.Listen("tcp", "127.0.0.1:0", server.TLS)
	must(t, err)
	defer func() { _ = listener.Close() }()
	d := start(t, "[{type: syslog, url: 'tls://%s', %s}]", listener.Addr(), settings)
	d.Enqueue(scan(1), scan(2))
	conn, err := listener.Accept()
	must(t, err)
	defer func() { _ = conn.Close() }()
	stream := bufio.NewReader(conn)
	for n := 1; n <= 2; n++ {
		var size int
		_, err := fmt.Fscanf(stream, "%d ", &size)
		must(t, err)
		text := make([]byte, size)
		_, err = io.ReadFull(stream, text)
		must(t, err)
		if !strings.HasPrefix(string(text), "<163>1 ") ||
			!strings.HasSuffix(string(text), cef(new(scan(n)), syslogLimit)) {
			t.Errorf("message %d is %q", n, text)
		}
	}
}
