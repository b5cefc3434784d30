package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/KimMachineGun/automemlimit/memlimit"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/service"
	"github.com/flowprism/flowprism/internal/sink"
	"github.com/flowprism/flowprism/internal/web/console"
)

func runCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Watch the flows on a Kafka topic, from routers or in logs, and deliver alerts",
		Long: "Watch the flows on a Kafka topic, deliver alerts, and serve the console and metrics.\n\n" +
			"With --netflow or --follow, no broker is needed: unless one is named, alerts go to the\n" +
			"sinks, or else to standard output.\n\n" +
			"With --state-dir, a restart or a crash loses nothing that is in a topic or a file.\n" +
			"SIGHUP reloads suppressions, sensitivity, assets and sinks; SIGTERM saves and stops.",
		Example: "  flowprism run --brokers kafka:9092 --topic flow-messages --state-dir /var/lib/flowprism\n" +
			"  flowprism run --netflow 10.0.0.5:2055 --state-dir /var/lib/flowprism\n" +
			"  flowprism run --follow /opt/zeek/logs/current/conn.log --state-dir /var/lib/flowprism",
		Args: cobra.NoArgs,
	}
	load := serviceSettings(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		hangUps := make(chan os.Signal, 1)
		signal.Notify(hangUps, syscall.SIGHUP)
		c, err := load()
		if err != nil {
			return err
		}
		log := newLogger(c.LogLevel)
		fitMemoryLimit(log)
		node, err := service.NewNode(service.Options{Config: c, Log: log})
		if err != nil {
			return err
		}
		go onEach(cmd.Context(), hangUps, func() { node.Reload(load) })
		return node.Run(cmd.Context(), service.RunRole, console.New(node.Backend()))
	}
	return cmd
}

// serviceSettings are those of run, which check-config checks.
func serviceSettings(cmd *cobra.Command) func() (config.Config, error) {
	return withAnyOutlet(settingsFrom(config.LoadService, cmd, kafkaFlags, sourceFlags, inputFlags, windowFlags, serviceFlags))
}

// withAnyOutlet sends alerts to standard output where they would otherwise go nowhere.
func withAnyOutlet(load func() (config.Config, error)) func() (config.Config, error) {
	return func() (config.Config, error) {
		c, err := load()
		if c.Kafka.AlertTopic == "" && len(c.Sinks) == 0 {
			c.Sinks = []sink.Config{{Type: "stdout"}}
		}
		return c, err
	}
}

// sourceFlags name the sources that need no broker.
func sourceFlags(flags *pflag.FlagSet, c *config.Config) {
	flags.StringSliceVar(&c.NetFlow.Listen, "netflow", c.NetFlow.Listen,
		"take NetFlow, IPFIX and sFlow at this UDP `ADDRESS:PORT`; may be a list")
	flags.StringArrayVar(&c.Follow.Paths, "follow", c.Follow.Paths,
		"follow the logs at this `path` as they grow and are rotated, or - for standard input; may be repeated")
}

func serviceFlags(flags *pflag.FlagSet, c *config.Config) {
	flags.StringVar(&c.StateDir, "state-dir", c.StateDir, "`folder` that keeps what is learnt, and undelivered alerts, across restarts")
	flags.StringVar(&c.Web.Listen, "listen", c.Web.Listen, "`address` of the console, the API and the metrics")
	flags.StringVar(&c.Web.ExternalURL, "external-url", c.Web.ExternalURL, "`address` at which analysts reach this node's console, for the links in alerts")
}

func onEach(ctx context.Context, signals <-chan os.Signal, act func()) {
	for {
		select {
		case <-signals:
			act()
		case <-ctx.Done():
			return
		}
	}
}

// fitMemoryLimit has the garbage collector work harder near a container's limit, unless GOMEMLIMIT says otherwise.
func fitMemoryLimit(log *zap.Logger) {
	if _, err := memlimit.Set(); err != nil {
		log.Debug("found no limit on memory", zap.Error(err))
	}
}
