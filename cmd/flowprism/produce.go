package main

import "github.com/spf13/cobra"

func produceCommand() *cobra.Command {
	return &cobra.Command{Use: "produce"}
}
