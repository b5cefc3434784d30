package config

import (
	"fmt"
	"strings"
	"time"
	_ "time/tzdata" // a container may have no zone files

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/internal/config/problem"
)

// Input says how to read records where they cannot speak for themselves. docs/formats.md explains each key.
type Input struct {
	Format    string          `yaml:"format"`
	Timezone  string          `yaml:"timezone"`
	DateOrder string          `yaml:"date_order"`
	Columns   []string        `yaml:"columns"`
	Fields    Fields          `yaml:"fields"`
	Exporters network.Subnets `yaml:"exporters"`
	Prescaled bool            `yaml:"prescaled"`
	Sort      bool            `yaml:"sort"`
}

// Fields is ingest.Fields as the file spells it.
type Fields struct {
	Time         string `yaml:"time"`
	End          string `yaml:"end"`
	Duration     string `yaml:"duration"`
	Src          string `yaml:"src"`
	Dst          string `yaml:"dst"`
	SrcPort      string `yaml:"src_port"`
	DstPort      string `yaml:"dst_port"`
	Protocol     string `yaml:"protocol"`
	Bytes        string `yaml:"bytes"`
	Packets      string `yaml:"packets"`
	ReplyBytes   string `yaml:"reply_bytes"`
	ReplyPackets string `yaml:"reply_packets"`
	SamplingRate string `yaml:"sampling_rate"`
	Exporter     string `yaml:"exporter"`
	TwoWay       bool   `yaml:"two_way"`
}

// Options converts a section that has no problems.
func (in Input) Options() ingest.Options {
	zone, _ := parseZone(in.Timezone)
	columns := in.Columns
	if len(columns) == 1 { // as AWS shows a log format
		columns = strings.Fields(columns[0])
	}
	return ingest.Options{
		Format: strings.ToLower(in.Format), Zone: zone, DateOrder: strings.ToLower(in.DateOrder), Columns: columns,
		Fields: ingest.Fields(in.Fields), Exporters: in.Exporters.Prefixes(), Prescaled: in.Prescaled, Sort: in.Sort,
	}
}

func (in Input) problems() (found problem.List) {
	if _, err := parseZone(in.Timezone); err != nil {
		found.Addf("timezone", "%v", err)
	}
	all := in.Options()
	check := func(key string, set bool, part ingest.Options) {
		if !set {
			return
		}
		if err := part.Check(); err != nil {
			found.Addf(key, "%v", err)
		}
	}
	check("format", in.Format != "", ingest.Options{Format: all.Format})
	check("date_order", in.DateOrder != "", ingest.Options{DateOrder: all.DateOrder})
	check("columns", len(in.Columns) > 0 && len(found) == 0, all)
	return found
}

func parseZone(name string) (*time.Location, error) {
	switch strings.ToLower(name) {
	case "", "utc", "z":
		return time.UTC, nil
	case "local":
		return time.Local, nil
	}
	for _, layout := range []string{"-07:00", "-0700", "-07"} {
		if t, err := time.Parse(layout, strings.TrimPrefix(name, "UTC")); err == nil {
			_, offset := t.Zone()
			return time.FixedZone(name, offset), nil
		}
	}
	zone, err := time.LoadLocation(name)
	if err != nil {
		return nil, fmt.Errorf("%q is not a time zone; write one like Europe/Prague, +02:00, UTC or local", name)
	}
	return zone, nil
}
