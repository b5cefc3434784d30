package kafka

import (
	"cmp"
	"encoding/json"
	"slices"
	"sync/atomic"

	"github.com/segmentio/kafka-go"
)

// claim is what a member held last. It travels to the group's leader, so that partitions stay where their state is.
type claim struct {
	Generation int32       `json:"generation"`
	Partitions []Partition `json:"partitions"`
}

// balancer spreads partitions evenly, or gives them all to one member, and moves as few as it can.
type balancer struct {
	sole bool
	held atomic.Pointer[claim]
}

// ProtocolName differs between the two kinds, so that Kafka refuses to mix them in one group.
func (b *balancer) ProtocolName() string {
	if b.sole {
		return "flowprism-sole"
	}
	return "flowprism-spread"
}

func (b *balancer) UserData() ([]byte, error) { return json.Marshal(b.held.Load()) }

type candidate struct {
	kafka.GroupMember
	claim claim
	load  int
}

func (b *balancer) AssignGroups(members []kafka.GroupMember, partitions []kafka.Partition) kafka.GroupMemberAssignments {
	assignments := kafka.GroupMemberAssignments{}
	candidates := make([]*candidate, len(members))
	for i, member := range members {
		assignments[member.ID] = map[string][]int{}
		candidates[i] = &candidate{GroupMember: member}
		_ = json.Unmarshal(member.UserData, &candidates[i].claim) // an unreadable claim is none
	}
	slices.SortFunc(candidates, func(a, b *candidate) int {
		return cmp.Or(cmp.Compare(b.claim.Generation, a.claim.Generation), cmp.Compare(a.ID, b.ID))
	})
	if b.sole {
		candidates = candidates[:1]
	}

	free := make([]Partition, len(partitions))
	for i, p := range partitions {
		free[i] = Partition{p.Topic, p.ID}
	}
	slices.SortFunc(free, Partition.Compare)
	give := func(c *candidate, p Partition) {
		assignments[c.ID][p.Topic] = append(assignments[c.ID][p.Topic], p.ID)
		c.load++
	}
	share, extra := len(free)/len(candidates), len(free)%len(candidates)
	for _, c := range candidates {
		for _, p := range c.claim.Partitions {
			at, isFree := slices.BinarySearchFunc(free, p, Partition.Compare)
			if !isFree || c.load > share || c.load == share && extra == 0 {
				continue
			}
			if c.load == share {
				extra--
			}
			give(c, p)
			free = slices.Delete(free, at, at+1)
		}
	}
	for _, p := range free {
		var lightest *candidate
		for _, c := range candidates {
			if slices.Contains(c.Topics, p.Topic) && (lightest == nil || c.load < lightest.load) {
				lightest = c
			}
		}
		if lightest != nil {
			give(lightest, p)
		}
	}
	return assignments
}
