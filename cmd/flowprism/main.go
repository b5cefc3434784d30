// Command flowprism finds groups of hosts whose joint behaviour is new, in flow records from Kafka or files.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/flowprism/flowprism/internal/buildinfo"
	"github.com/flowprism/flowprism/internal/config/document"
)

const (
	exitFailure = 1
	exitUsage   = 2
)

func main() { os.Exit(execute()) }

func execute() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal drains, and a later one ends the process at once. One that follows at once is an echo:
	// timeout(1) and other supervisors signal both the process and its group.
	context.AfterFunc(ctx, func() { time.AfterFunc(time.Second, stop) })

	root := rootCommand()
	started := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		if err := errors.Join(flagsFromEnvironment(cmd.Flags()), cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups()); err != nil {
			return err
		}
		started = true
		return nil
	}
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	_, wrongUsage := errors.AsType[usageError](err)
	if invalid, is := errors.AsType[*document.InvalidError](err); wrongUsage || !started || is && invalid.Overridden {
		fmt.Fprintf(os.Stderr, "flowprism: %v (see '%s --help')\n", err, cmd.CommandPath())
		return exitUsage
	}
	fmt.Fprintf(os.Stderr, "flowprism: %v\n", err)
	return exitFailure
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "flowprism",
		Short:         "Find groups of hosts whose joint behaviour is new",
		Long:          "flowprism reads flow records, keeps a who-talks-to-whom graph for each sliding window,\nand reports groups of hosts whose joint behaviour is new. Start with 'flowprism demo'.",
		Version:       buildinfo.Version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.PersistentFlags().String("config", "", "YAML configuration `file`")
	root.AddCommand(
		demoCommand(), runCommand(), replayCommand(), drillCommand(),
		flowsCommand(), produceCommand(), scanCommand(), simulateCommand(),
		gatherCommand(), checkConfigCommand(), versionCommand(),
	)
	refuseUnknownTopics(root)
	return root
}

// refuseUnknownTopics makes wrong usage of cobra's own commands an error, where they would print their help and succeed.
func refuseUnknownTopics(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "help":
			cmd.Args = func(_ *cobra.Command, topic []string) error {
				_, _, err := root.Find(topic)
				return err
			}
		case "completion":
			cmd.Args = cobra.ArbitraryArgs
			cmd.RunE = func(*cobra.Command, []string) error {
				return usageErrorf("name a shell: bash, zsh, fish or powershell")
			}
		}
	}
}

// usageError is a mistake on the command line, which exits with code 2.
type usageError struct{ error }

func usageErrorf(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}
