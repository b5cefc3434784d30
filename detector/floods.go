package detector

import (
	"context"
	"math"

	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/internal/linalg/sparse"
)

// baseline is the flows that a pair is expected to stay under.
type baseline uint8

const (
	peakFlows baseline = iota
	meanFlows
)

func (b baseline) of(p *graphstore.Pair) float64 {
	if b == peakFlows {
		return float64(p.PeakFlows)
	}
	return float64(p.UsualFlows)
}

// squaredExcess is that of the pair's residual, max(n − usual, 0) / √(1 + usual).
func (b baseline) squaredExcess(p *graphstore.Pair) float64 {
	usual := b.of(p)
	excess := float64(p.Flows) - usual
	if excess <= 0 {
		return 0
	}
	return excess * excess / (1 + usual)
}

func floodsOverPeak(_ context.Context, t *trial) ([]candidate, error) {
	return floods(t, peakFlows), nil
}
func floodsOverMean(_ context.Context, t *trial) ([]candidate, error) {
	return floods(t, meanFlows), nil
}

// floods scores each star by the norm of its excess flows.
func floods(t *trial, usual baseline) (found []candidate) {
	g := t.graph
	owned, whole := t.stars.sums(len(g.Hosts))
	excess := t.stars.excess[:0]
	for i := range g.Pairs {
		p := &g.Pairs[i]
		if squared := usual.squaredExcess(p); squared > 0 {
			excess = append(excess, sparse.Entry{Row: outStar(p.From), Col: inStar(p.To), Value: squared})
		}
	}
	t.stars.excess = excess
	for _, e := range excess {
		whole[e.Row] += e.Value
		whole[e.Col] += e.Value
	}
	// Each pair is in two stars.
	// It counts in the one that it tells more about: its target's, unless its source's is far larger.
	for _, e := range excess {
		owner := e.Col
		if whole[e.Row] > 2*whole[e.Col] {
			owner = e.Row
		}
		owned[owner] += e.Value
	}

	over, runnerUp := bestStars(owned, t.threshold*t.threshold, func(hub int32) bool { return g.Hosts[hub].Held })
	for _, index := range over {
		found = append(found, candidate{math.Sqrt(owned[index]), func(in *incidence) Finding {
			return describeFlood(in, starAt(index), usual)
		}})
	}
	return append(found, candidate{score: math.Sqrt(runnerUp)})
}

func describeFlood(in *incidence, s star, usual baseline) Finding {
	finding := s.finding(in, func(p *graphstore.Pair) float64 { return math.Sqrt(usual.squaredExcess(p)) })
	finding.Shape = Flood
	for _, at := range finding.Pairs {
		finding.Observed += float64(in.Pairs[at].Flows)
		finding.Usual += usual.of(&in.Pairs[at])
	}
	return asPortScan(in.Graph, finding)
}

// asPortScan renames a flood from one host that is a scan of each of its targets.
func asPortScan(g *graphstore.Graph, f Finding) Finding {
	scan := Finding{Kind: PortScan, Shape: f.Shape, Pairs: f.Pairs}
	scanner := g.Pairs[f.Pairs[0]].From
	scan.Members = []Member{{scanner, Source, 1}}
	for _, at := range f.Pairs {
		p := &g.Pairs[at]
		if p.From != scanner || !isScanned(p) {
			return f
		}
		scan.Members = append(scan.Members, Member{p.To, Target, 1})
		scan.Observed = max(scan.Observed, float64(p.Traffic.Services))
	}
	return scan
}

// isScanned says that a pair's flows went to many services, with few to each.
func isScanned(p *graphstore.Pair) bool {
	const leastServices, mostFlowsEach = 25, 20
	services := uint32(p.Traffic.Services)
	eachWasAskedFor := network.HandsOutPorts(p.Port) && p.Flows >= services+services/2
	return services >= leastServices && p.Flows <= mostFlowsEach*services && !eachWasAskedFor
}
