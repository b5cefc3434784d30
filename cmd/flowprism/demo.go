package main

import (
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap/zapcore"

	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/lab/demo"
)

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch a made-up office under attack, with nothing else installed",
		Long: "demo starts an embedded Kafka broker, writes an office's traffic to it on a fast clock, and watches that\n" +
			"as run would. Attacks are planted in the traffic; the detectors are not told.",
		Args: cobra.NoArgs,
	}
	load := settings(cmd, serviceFlags)
	cmd.Flag("state-dir").Usage = "`folder` that keeps the incidents and your marks across restarts"
	level := cmd.Flag("log-level")
	level.DefValue = zapcore.WarnLevel.String()
	speed := speedFlag(cmd, 30)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := load()
		if err != nil {
			return err
		}
		if !level.Changed {
			c.LogLevel = max(c.LogLevel, zapcore.WarnLevel)
		}
		n := narrator{alerts: newAlertPrinter(os.Stdout), aside: newAlertPrinter(os.Stderr), speed: *speed}
		return demo.Run(cmd.Context(), demo.Options{
			Config: c, Speed: *speed, Log: newLogger(c.LogLevel), OnStart: n.start, OnAttack: n.attack, OnReport: n.report,
		})
	}
	cmd.AddCommand(demoTrafficCommand())
	return cmd
}

func speedFlag(cmd *cobra.Command, usual float64) *float64 {
	const slowest, fastest = 0.1, 10_000
	speed := cmd.Flags().Float64("speed", usual, "how many `times` faster than the wall clock the traffic runs")
	cmd.PreRunE = func(*cobra.Command, []string) error {
		if !(*speed >= slowest && *speed <= fastest) {
			return usageErrorf("--speed is %v; use a number from %v to %v", *speed, slowest, fastest)
		}
		return nil
	}
	return speed
}

// narrator prints the alerts on standard output, and what goes on around them on standard error.
type narrator struct {
	alerts, aside alertPrinter
	speed         float64
}

func (n *narrator) start(url string, resumed time.Time) {
	const bold, link = "1", "1;4"
	fmt.Fprintf(n.aside.out, "\n%s\n", n.aside.paint(bold, "flowprism demo"))
	fmt.Fprintf(n.aside.out, "A made-up office sends its flows through an embedded Kafka, at %v times real speed.\n", n.speed)
	fmt.Fprintf(n.aside.out, "Attacks are planted among them, and the detectors are not told. Ctrl-C stops.\n\n")
	fmt.Fprintf(n.aside.out, "  Console  %s\n\n", n.aside.paint(link, url))
	if resumed.IsZero() {
		n.say("Learning what is usual from a day of its traffic...")
	} else {
		n.say("Carrying on from " + resumed.Format("2006-01-02 15:04Z") + ", with the earlier incidents and marks.")
	}
}

func (n *narrator) attack(story string) { n.say("Planted: " + story + ".\n") }

func (n *narrator) report(report engine.Report) {
	for _, a := range report.Alerts {
		_ = n.alerts.print(a) // a closed pipe ends the process, and the console still has the alert
	}
}

func (n *narrator) say(text string) { fmt.Fprintln(n.aside.out, n.aside.paint(dim, text)) }
