package main

import (
	"encoding/json"
	"fmt"
	"os"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/flowprism/flowprism/internal/buildinfo"
)

type versionReport struct {
	Name     string `json:"name"`
	Version  string `json:"version"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Args:  cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			v := versionReport{"flowprism", buildinfo.Version(), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
			if isTerminal(os.Stdout) {
				fmt.Printf("%s %s (%s, %s)\n", v.Name, v.Version, v.Go, v.Platform)
				return nil
			}
			return json.NewEncoder(os.Stdout).Encode(v)
		},
	}
}
