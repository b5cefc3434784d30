package main

import "github.com/spf13/cobra"

func flowsCommand() *cobra.Command {
	return &cobra.Command{Use: "flows"}
}
