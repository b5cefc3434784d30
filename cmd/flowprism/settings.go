package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/config/document"
)

// flagGroup declares flags that set fields of a configuration.
type flagGroup func(*pflag.FlagSet, *config.Config)

// settings adds the groups' flags to cmd. The function that it returns loads the configuration,
// afresh on each call: flags beat FLOWPRISM_* variables, which beat the file.
func settings(cmd *cobra.Command, groups ...flagGroup) func() (config.Config, error) {
	return settingsFrom(config.Load, cmd, groups...)
}

// loader is config.Load, or a function like it.
type loader func(path string, override func(*config.Config) error) (config.Config, error)

func settingsFrom(load loader, cmd *cobra.Command, groups ...flagGroup) func() (config.Config, error) {
	bind := func(flags *pflag.FlagSet, c *config.Config) {
		flags.TextVar(&c.LogLevel, "log-level", c.LogLevel, "least `level` to log: debug, info, warn or error")
		for _, group := range groups {
			group(flags, c)
		}
	}
	defaults := config.Default()
	bind(cmd.Flags(), &defaults)

	return func() (config.Config, error) {
		return load(cmd.Flag("config").Value.String(), func(c *config.Config) (err error) {
			bound := pflag.NewFlagSet("", pflag.ContinueOnError)
			bind(bound, c)
			cmd.Flags().Visit(func(given *pflag.Flag) {
				if target := bound.Lookup(given.Name); target != nil && err == nil {
					err = copyFlag(target, given)
				}
			})
			return err
		})
	}
}

func copyFlag(target, given *pflag.Flag) error {
	list, isList := given.Value.(pflag.SliceValue)
	if targetList, ok := target.Value.(pflag.SliceValue); ok && isList {
		return targetList.Replace(list.GetSlice())
	}
	return target.Value.Set(given.Value.String())
}

// flagsFromEnvironment fills each flag that was not given from its variable: FLOWPRISM_STATE_DIR for --state-dir.
func flagsFromEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(flag *pflag.Flag) {
		name := "FLOWPRISM_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		if value := os.Getenv(name); value != "" && !flag.Changed && err == nil {
			if err = flags.Set(flag.Name, value); err != nil {
				err = fmt.Errorf("%s: %w", name, err)
			}
		}
	})
	return err
}

func windowFlags(flags *pflag.FlagSet, c *config.Config) {
	flags.Var((*document.Duration)(&c.Monitor.Window), "window", "length of a window, for graphs that do not state their own")
	flags.Var((*document.Duration)(&c.Monitor.Step), "step", "time between windows, for graphs that do not state their own")
	flags.Var(&c.Monitor.HomeNetworks, "home-networks", "the site's own subnets; on public addresses they are inferred if this is not given")
	flags.StringVar(&c.Assets, "assets", c.Assets, "CSV `file` that names the hosts: address, name, owner, tags, criticality")
}
