package evaluation

import (
	"bufio"
	"iter"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/integrate"
	"gonum.org/v1/gonum/stat"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/codec/textfile"
	"github.com/flowprism/flowprism/internal/lab/drill"
)

// period is both the gap that parts two episodes, and the window that is ranked.
const period = 30 * time.Minute

// labelled is a row of the 1998 DARPA evaluation, with the label that MIT Lincoln Laboratory gave it. Only tests see labels.
type labelled struct {
	second   int64
	src, dst netip.Addr
	attack   string // empty if benign
}

func (l labelled) time() time.Time { return time.Unix(l.second, 0) }

func TestDARPA(t *testing.T) {
	file, err := textfile.Open(capture(t, "darpa1998.csv.gz"))
	must(t, err)
	var rows []labelled
	lines := bufio.NewScanner(file)
	for lines.Scan(); lines.Scan(); {
		cells := strings.Split(lines.Text(), ",")
		second, err := strconv.ParseInt(cells[0], 10, 64)
		must(t, err)
		rows = append(rows, labelled{second, netip.MustParseAddr(cells[1]), netip.MustParseAddr(cells[2]), strings.TrimPrefix(cells[3], "benign")})
	}
	must(t, lines.Err())
	must(t, file.Close())
	t.Run("episodes", func(t *testing.T) { checkEpisodes(t, rows) })
	t.Run("ranking", func(t *testing.T) { checkRanking(t, rows) })
	t.Run("slow groups", func(t *testing.T) {
		c := settings(15*time.Minute, 5*time.Minute)
		benign := slices.DeleteFunc(rows, func(l labelled) bool { return l.attack != "" })
		slow := func(hosts int) drill.Attack { return drill.Attack{Shape: drill.SlowMesh, Size: hosts, Density: 0.7} }
		plant(t, c, cut(t, c, unlabelled(benign)), trials(6, 50), 0.8, slow(8), slow(11))
	})
}

func unlabelled(rows []labelled) iter.Seq[ingest.Flow] {
	return func(yield func(ingest.Flow) bool) {
		for _, row := range rows {
			if !yield(ingest.Flow{Start: row.time(), End: row.time(), Src: row.src, Dst: row.dst}) {
				return
			}
		}
	}
}

// episode is the flows of one label, with no gap of half an hour.
type episode struct {
	first, last time.Time
	pairs       map[[2]netip.Addr]bool
	peers       map[netip.Addr]int
}

func episodesOf(rows []labelled) (episodes []*episode) {
	latest := map[string]*episode{}
	for _, row := range rows {
		if row.attack == "" {
			continue
		}
		e := latest[row.attack]
		if e == nil || row.time().Sub(e.last) >= period {
			e = &episode{first: row.time(), pairs: map[[2]netip.Addr]bool{}, peers: map[netip.Addr]int{}}
			latest[row.attack], episodes = e, append(episodes, e)
		}
		if e.last = row.time(); !e.pairs[[2]netip.Addr{row.src, row.dst}] {
			e.pairs[[2]netip.Addr{row.src, row.dst}], e.pairs[[2]netip.Addr{row.dst, row.src}] = true, true
			e.peers[row.src]++
			e.peers[row.dst]++
		}
	}
	return episodes
}

// peersOfHub is how many peers the alert's first host has in the episode, if the two overlap in time.
func (e *episode) peersOfHub(a alert.Alert) int {
	if a.Status == alert.Resolved || a.WindowEnd.Before(e.first) || a.WindowStart.After(e.last) {
		return 0
	}
	return e.peers[a.Hosts[0].Address]
}

func checkEpisodes(t *testing.T, rows []labelled) {
	c := settings(15*time.Minute, 5*time.Minute)
	alerts, episodes := watch(t, c, cut(t, c, unlabelled(rows))).Alerts, episodesOf(rows)
	var large, reported int
	for _, e := range episodes {
		if most := slices.Max(slices.Collect(maps.Values(e.peers))); most >= 100 {
			large++
			if slices.ContainsFunc(alerts, func(a alert.Alert) bool { return e.peersOfHub(a) == most }) {
				reported++
			}
		}
	}
	unexplained := slices.DeleteFunc(opened(alerts), func(a alert.Alert) bool {
		return slices.ContainsFunc(episodes, func(e *episode) bool { return e.peersOfHub(a) > 0 })
	})
	all, _ := countByHalfHour(rows)
	perDay := float64(len(unexplained)) / (float64(len(all)) / 48)
	logAlerts(t, unexplained)
	t.Logf("%d of %d episodes reported with their hub; %d of %d incidents false, %.2f a day", reported, large, len(unexplained), len(opened(alerts)), perDay)
	if large == 0 || 10*reported < 9*large || perDay > 1 {
		t.Error("want 90% of the episodes, and at most 1 false incident a day")
	}
}

func countByHalfHour(rows []labelled) (all, attacks map[int64]int) {
	all, attacks = map[int64]int{}, map[int64]int{}
	for _, row := range rows {
		start := row.time().Truncate(period).Unix()
		if all[start]++; row.attack != "" {
			attacks[start]++
		}
	}
	return all, attacks
}

func checkRanking(t *testing.T, rows []labelled) {
	c := settings(period, period)
	all, attacks := countByHalfHour(rows)
	var volume, flows []float64
	var positive []bool
	for _, s := range watch(t, c, cut(t, c, unlabelled(rows))).Scores {
		if start := s.WindowStart.Unix(); s.Graph == "all" && s.Residual == "volume" {
			volume, flows, positive = append(volume, s.Statistic), append(flows, float64(all[start])), append(positive, attacks[start] >= 50)
		}
	}
	auc := func(scores []float64) float64 {
		classes := slices.Clone(positive)
		stat.SortWeightedLabeled(scores, classes, nil)
		truePositives, falsePositives, _ := stat.ROC(nil, scores, classes, nil)
		return integrate.Trapezoidal(falsePositives, truePositives)
	}
	got := auc(volume)
	if t.Logf("ROC AUC over %d windows: norm/volume %.3f, flow count %.3f", len(volume), got, auc(flows)); got < 0.9 {
		t.Error("want at least 0.90")
	}
}
