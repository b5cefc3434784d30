package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net/netip"
	"runtime"
	"strings"
	"time"

	"github.com/flowprism/flowprism/ingest"
)

// The peer's structs have only the fields that a flow needs, which spares it work.
type (
	zeekRecord struct {
		Start      float64    `json:"ts"`
		Duration   float64    `json:"duration"`
		Src        netip.Addr `json:"id.orig_h"`
		Dst        netip.Addr `json:"id.resp_h"`
		SrcPort    uint16     `json:"id.orig_p"`
		DstPort    uint16     `json:"id.resp_p"`
		Protocol   string     `json:"proto"`
		Bytes      uint64     `json:"orig_ip_bytes"`
		Packets    uint64     `json:"orig_pkts"`
		ReplyBytes uint64     `json:"resp_ip_bytes"`
		Replies    uint64     `json:"resp_pkts"`
	}
	goflowRecord struct {
		Start    int64      `json:"time_flow_start_ns"`
		End      int64      `json:"time_flow_end_ns"`
		Src      netip.Addr `json:"src_addr"`
		Dst      netip.Addr `json:"dst_addr"`
		Exporter netip.Addr `json:"sampler_address"`
		SrcPort  uint16     `json:"src_port"`
		DstPort  uint16     `json:"dst_port"`
		Protocol string     `json:"proto"`
		Bytes    uint64     `json:"bytes"`
		Packets  uint64     `json:"packets"`
		Rate     uint64     `json:"sampling_rate"`
	}
)

func protocolName(f ingest.Flow) string {
	return map[uint8]string{1: "ICMP", 6: "TCP", 17: "UDP", 58: "ICMP"}[f.Protocol]
}

func zeekLine(f ingest.Flow) []byte {
	return fmt.Appendf(nil, `{"ts":%.6f,"uid":"C%017x","id.orig_h":"%s","id.orig_p":%d,"id.resp_h":"%s","id.resp_p":%d,"proto":"%s",`+
		`"service":"ssl","duration":%.6f,"orig_bytes":%d,"resp_bytes":%[9]d,"conn_state":"SF","local_orig":true,"local_resp":false,`+
		`"missed_bytes":0,"history":"ShADadFf","orig_pkts":%d,"orig_ip_bytes":%[9]d,"resp_pkts":%d,"resp_ip_bytes":%[9]d,"ip_proto":%[11]d}`,
		float64(f.Start.UnixMicro())/1e6, f.Start.UnixNano(), f.Src, f.SrcPort, f.Dst, f.DstPort, strings.ToLower(protocolName(f)),
		f.End.Sub(f.Start).Seconds(), f.Bytes, f.Packets, f.Protocol)
}

func goflowLine(f ingest.Flow) []byte {
	return fmt.Appendf(nil, `{"type":"IPFIX","time_received_ns":%d,"sequence_num":4117,"sampling_rate":1,"sampler_address":"10.0.0.254",`+
		`"time_flow_start_ns":%d,"time_flow_end_ns":%[1]d,"bytes":%[3]d,"packets":%d,"src_addr":"%s","dst_addr":"%s","etype":"IPv4",`+
		`"proto":"%s","src_port":%d,"dst_port":%d,"in_if":3,"out_if":7,"src_mac":"02:00:00:00:00:01","dst_mac":"02:00:00:00:00:02",`+
		`"src_vlan":0,"dst_vlan":0,"vlan_id":0,"ip_tos":0,"forwarding_status":0,"ip_ttl":63,"ip_flags":2,"tcp_flags":27,"icmp_type":0,`+
		`"icmp_code":0,"ipv6_flow_label":0,"fragment_id":0,"fragment_offset":0,"src_as":0,"dst_as":64500,"next_hop":"","next_hop_as":0,`+
		`"src_net":"0.0.0.0/0","dst_net":"0.0.0.0/0","bgp_next_hop":"","bgp_communities":[],"as_path":[],"mpls_ttl":[],"mpls_label":[],`+
		`"mpls_ip":[],"observation_domain_id":1,"observation_point_id":0}`,
		f.End.UnixNano(), f.Start.UnixNano(), f.Bytes, f.Packets, f.Src, f.Dst, protocolName(f), f.SrcPort, f.DstPort)
}

func (bench) decoding(context.Context) ([]result, error) {
	zeek, err := decode[zeekRecord]("Zeek", zeekLine)
	if err != nil {
		return nil, err
	}
	goflow, err := decode[goflowRecord]("goflow2", goflowLine)
	if err != nil {
		return []result{zeek}, err
	}
	return []result{zeek, goflow}, nil
}

func decode[Record any](format string, write func(ingest.Flow) []byte) (result, error) {
	var lines [][]byte
	for flow := range office(1000).Flows(morning(0), morning(time.Minute)) {
		lines = append(lines, write(flow))
	}
	topic, err := ingest.NewTopic(format, ingest.Options{}, nil)
	if err != nil {
		return result{}, err
	}
	decoder, flows := topic.Decoder(), make([]ingest.Flow, 0, 1)
	ours, allocations, err := perLine(lines, func(line []byte) error {
		if flows = decoder.Decode(flows[:0], line, time.Time{}); len(flows) != 1 {
			return fmt.Errorf("no flow in %s", line)
		}
		return nil
	})
	if err != nil {
		return result{}, err
	}
	var record Record
	peer, _, err := perLine(lines, func(line []byte) error { return json.Unmarshal(line, &record) })
	lead := ratio(peer.Wall, ours.Wall)
	return result{
		work: format + " JSON to a flow", ours: ours.String(), peer: "encoding/json: " + peer.String(),
		outcome: fmt.Sprintf("%.1f× as fast, %.2f allocations a flow", lead, allocations),
	}, err
}

// perLine returns the mean cost of a line, and its mean allocations.
func perLine(lines [][]byte, decode func([]byte) error) (cost, float64, error) {
	const repeats = 7
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	c, err := fastest(repeats, func() (cost, error) {
		return timed(func() (err error) {
			for at := 0; at < len(lines) && err == nil; at++ {
				err = decode(lines[at])
			}
			return err
		})
	})
	runtime.ReadMemStats(&after)
	count := time.Duration(len(lines))
	return cost{Wall: c.Wall / count, CPU: c.CPU / count}, float64(after.Mallocs-before.Mallocs) / float64(repeats*len(lines)), err
}
