package main

import (
	"fmt"
	"net/netip"
	"os"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/flowprism/flowprism/internal/lab/synth"
)

// office is the script command "office FILE". It writes an hour of traffic from 09:00, in which twelve hosts form a mesh at 09:45.
func office(script *testscript.TestScript, _ bool, args []string) {
	start := time.Date(2026, time.March, 2, 9, 0, 0, 0, time.UTC)
	var members []netip.Addr
	for n := range byte(12) {
		members = append(members, netip.AddrFrom4([4]byte{10, 9, 9, 1 + n}))
	}
	mesh := synth.Attack{Start: start.Add(45 * time.Minute), Duration: 30 * time.Second, Port: 445}.Mesh(members, 1)
	text := []byte("ts,src,dst,dport,proto\n")
	for f := range synth.Merge(synth.Office{Seed: 1, Workstations: 20}.Flows(start, start.Add(time.Hour)), mesh) {
		text = fmt.Appendf(text, "%d,%s,%s,%d,%d\n", f.Start.Unix(), f.Src, f.Dst, f.DstPort, f.Protocol)
	}
	script.Check(os.WriteFile(script.MkAbs(args[0]), text, 0o600))
}
