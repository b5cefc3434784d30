package scan

import (
	"context"
	"math/rand/v2"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/flowprism/flowprism/internal/display/figure"
)

const (
	// fullSampleSize is the size beyond which a group gets fewer samples, so that none takes much longer than another.
	fullSampleSize = 50
	// stepsPerVertex ends a walk that is trapped.
	stepsPerVertex = 50
)

// Rarity compares a group with random walks that each stop when they have met as many vertices.
type Rarity struct {
	// Samples leaves out the walks that were trapped, and those that lay mostly in the group itself.
	Samples int `json:"samples"`
	// AsDense had at least as many internal edges, and AsIsolated also had no more external ones.
	AsDense    int `json:"as_dense"`
	AsIsolated int `json:"as_dense_and_isolated"`
	// Share is (AsDense + 1)/(Samples + 1).
	Share float64 `json:"rarity"`
}

// Sample fills in the rarity of each group, and calls progress after each, from any goroutine.
func (g *Graph) Sample(ctx context.Context, groups []Group, walks int, progress func()) error {
	workers, ctx := errgroup.WithContext(ctx)
	workers.SetLimit(runtime.GOMAXPROCS(0))
	for i := range groups {
		workers.Go(func() (err error) {
			defer progress()
			groups[i].Rarity, err = g.rarity(ctx, &groups[i], walks)
			return err
		})
	}
	return workers.Wait()
}

func (g *Graph) rarity(ctx context.Context, group *Group, walks int) (r Rarity, err error) {
	w := walker{Graph: g, met: make([]bool, len(g.IDs)), random: rand.New(rand.NewPCG(1, uint64(group.Size)))}
	for range min(walks, max(walks*fullSampleSize/group.Size, 100)) {
		if err := ctx.Err(); err != nil {
			return r, err
		}
		if !w.walk(group.Size) || 2*w.countMet(group.members) > group.Size {
			continue
		}
		r.Samples++
		if internal, external := w.edges(); internal >= group.InternalEdges {
			if r.AsDense++; external <= group.externalEdges {
				r.AsIsolated++
			}
		}
	}
	r.Share = figure.Round(float64(r.AsDense+1) / float64(r.Samples+1))
	return r, nil
}

type walker struct {
	*Graph
	random *rand.Rand
	sample []int32
	met    []bool
}

// walk starts from any vertex, and reports whether it met enough.
func (w *walker) walk(size int) bool {
	for _, v := range w.sample {
		w.met[v] = false
	}
	w.sample = w.sample[:0]
	v := w.random.Int32N(int32(len(w.IDs)))
	for steps := 0; len(w.sample) < size && steps <= stepsPerVertex*len(w.sample); steps++ {
		if !w.met[v] {
			w.met[v], w.sample = true, append(w.sample, v)
		}
		next := w.neighbours(v)
		v = next[w.random.IntN(len(next))]
	}
	return len(w.sample) == size
}

func (w *walker) countMet(vertices []int32) (count int) {
	for _, v := range vertices {
		if w.met[v] {
			count++
		}
	}
	return count
}

func (w *walker) edges() (internal, external int) {
	const searchCost = 16
	for _, v := range w.sample {
		neighbours, inside := w.neighbours(v), 0
		if len(neighbours) < searchCost*len(w.sample) {
			inside = w.countMet(neighbours)
		} else {
			for _, other := range w.sample {
				if _, joined := slices.BinarySearch(neighbours, other); joined {
					inside++
				}
			}
		}
		external += len(neighbours) - inside
		if _, hasLoop := slices.BinarySearch(neighbours, v); hasLoop {
			inside--
		}
		internal += inside
	}
	return internal / 2, external
}
