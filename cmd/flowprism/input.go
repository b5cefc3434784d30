package main

import (
	"github.com/spf13/pflag"

	"github.com/flowprism/flowprism/internal/config"
)

func inputFlags(flags *pflag.FlagSet, c *config.Config) {
	in := &c.Input
	flags.StringVar(&in.Format, "format", in.Format, "`name` of the records' format, such as zeek or goflow2-json (default: detected)")
	flags.StringVar(&in.Timezone, "timezone", in.Timezone, "`zone` of times that have none, such as Europe/Prague, +02:00 or local (default UTC)")
	flags.StringVar(&in.DateOrder, "date-order", in.DateOrder, "`order` of dates such as 02/01/2025: dmy or mdy")
	flags.StringSliceVar(&in.Columns, "columns", in.Columns, "`names` of the columns, for rows that have no header")
}

// fileFlags is for commands that read files. It goes with inputFlags.
func fileFlags(flags *pflag.FlagSet, c *config.Config) {
	flags.BoolVar(&c.Input.Sort, "sort", c.Input.Sort, "sort the flows by time first, in memory, for files that are out of order")
}
