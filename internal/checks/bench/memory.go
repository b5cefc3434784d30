package main

import (
	"context"
	"fmt"
	"runtime"
	"time"

	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/internal/service"
	"github.com/flowprism/flowprism/window"
)

// memory charges a store's whole heap, with its hosts, to its pairs.
func (bench) memory(ctx context.Context) ([]result, error) {
	var links []window.Link
	err := streamLarge(ctx, largeSteps, func(step service.Step) error {
		for _, slice := range step.Slices {
			links = append(links, slice.Links...)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	// Small steps leave nearly all pairs in the history.
	const smallStep = 5000
	results := []result{weighStore("live", links, len(links), 100), weighStore("remembered", links, smallStep, 40)}
	// With fewer hosts, what is left is the cost of the pairs themselves.
	for at := range links {
		links[at].Client[1] &^= 0xff0000
		links[at].Server[1] &^= 0xff0000
	}
	return append(results, weighStore("remembered", links, smallStep, 40)), nil
}

func weighStore(kind string, links []window.Link, perStep int, target float64) result {
	before := liveHeap()
	store := graphstore.New(graphstore.Options{Window: largeSteps * time.Minute, Step: time.Minute})
	for at := 0; at < len(links); at += perStep {
		store.Slide()
		store.Add(links[at:min(at+perStep, len(links))])
	}
	used, size := liveHeap()-before, store.Size()
	runtime.KeepAlive(links)
	each := ratio(used, int64(size.Pairs+size.History))
	return result{
		work: fmt.Sprintf("Memory of %s %s pairs and their %s hosts", amount(size.Pairs+size.History), kind, amount(size.Hosts)),
		ours: fmt.Sprintf("%d MiB", used>>20), outcome: fmt.Sprintf("%.0f bytes a pair", each),
		target: fmt.Sprint("at most ", target), met: each <= target,
	}
}

func liveHeap() int64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}
