package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/sink"
)

// checkResult is one line of check-config's report.
type checkResult struct {
	// Check is configuration, credentials, sink or test-alert.
	Check string `json:"check"`
	Name  string `json:"name"`
	OK    bool   `json:"ok"`
	Error string `json:"error,omitempty"`
}

func checkConfigCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check-config [FILE]",
		Short: "Check the configuration, and try the sinks",
		Long: "Check the configuration, and read the secrets and certificates that it names.\n" +
			"Nothing is contacted unless --send-test is given.",
		Example: "  flowprism check-config flowprism.yaml\n  flowprism check-config flowprism.yaml --send-test",
		Args:    cobra.MaximumNArgs(1),
	}
	load := serviceSettings(cmd)
	sendTest := cmd.Flags().Bool("send-test", false, "send an alert that is marked as a test to each sink")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) > 0 {
			if err := cmd.Flags().Set("config", args[0]); err != nil {
				return err
			}
		}
		c, err := load()
		if err != nil {
			return err
		}
		results := []checkResult{
			checked("configuration", cmp.Or(cmd.Flag("config").Value.String(), "defaults"), nil),
			checked("credentials", "kafka", checkKafkaSecrets(c.Kafka)),
		}
		sinks, options := sink.WithAlertTopic(c.Sinks, c.Kafka.AlertTopic), sink.Options{Kafka: c.Kafka}
		if *sendTest {
			results = appendTrials(results, "test-alert", sink.SendTest(cmd.Context(), sinks, options))
		} else {
			results = appendTrials(results, "sink", sink.Check(sinks, options))
		}
		return reportChecks(results)
	}
	return cmd
}

func checkKafkaSecrets(c kafka.Config) error {
	client, err := kafka.NewClient(c, zap.NewNop())
	if err == nil {
		client.Close()
	}
	return err
}

func checked(check, name string, err error) checkResult {
	if err != nil {
		return checkResult{Check: check, Name: name, Error: err.Error()}
	}
	return checkResult{Check: check, Name: name, OK: true}
}

func appendTrials(results []checkResult, check string, trials []sink.Trial) []checkResult {
	for _, trial := range trials {
		results = append(results, checked(check, trial.Name, trial.Err))
	}
	return results
}

// reportChecks prints every result, and returns the failures as an error.
func reportChecks(results []checkResult) error {
	var failures []string
	for _, r := range results {
		subject, verdict := r.Check+" "+r.Name, "ok"
		if !r.OK {
			verdict = "FAILED"
			failures = append(failures, subject+": "+r.Error)
		}
		if isTerminal(os.Stdout) {
			fmt.Printf("%-7s %s\n", verdict, subject)
		} else if err := json.NewEncoder(os.Stdout).Encode(r); err != nil {
			return err
		}
	}
	if len(failures) > 0 {
		return fmt.Errorf("%d of %d checks failed\n  %s", len(failures), len(results), strings.Join(failures, "\n  "))
	}
	return nil
}
