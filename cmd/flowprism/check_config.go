package main

import "github.com/spf13/cobra"

func checkConfigCommand() *cobra.Command {
	return &cobra.Command{Use: "check-config"}
}
