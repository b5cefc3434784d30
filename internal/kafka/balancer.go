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
	// Console plays no part in the balance. It is here for Members to find.
	Console string `json:"console,omitempty"`
}

// balancer spreads partitions evenly, or gives them all to one member, and moves as few as it can.
type balancer struct {
	sole    bool
	console string
	held    atomic.Pointer[claim]
}

// ProtocolName differs between the two kinds, so that Kafka refuses to mix them in one group.
func (b *balancer) ProtocolName() string {
	if b.sole {
		return "flowprism-sole"
	}
	return "flowprism-spread"
}

func (b *balancer) UserData() ([]byte, error) {
	own := *cmp.Or(b.held.Load(), &claim{})
	own.Console = b.console
	return json.Marshal(own)
}

// candidate is a member, with the partitions that it has been given so far.
type candidate struct {
	kafka.GroupMember
	claim claim
	given []Partition
}

func (b *balancer) AssignGroups(members []kafka.GroupMember, all []kafka.Partition) kafka.GroupMemberAssignments {
	candidates := rank(members)
	free := make([]Partition, len(all))
	for i, p := range all {
		free[i] = Partition{p.Topic, p.ID}
	}
	slices.SortFunc(free, Partition.Compare)

	takers := candidates
	if b.sole {
		takers = candidates[:1]
	}
	for _, p := range honourClaims(takers, free) {
		giveToLightest(takers, p)
	}

	assignments := kafka.GroupMemberAssignments{}
	for _, c := range candidates {
		byTopic := map[string][]int{}
		for _, p := range c.given {
			byTopic[p.Topic] = append(byTopic[p.Topic], p.ID)
		}
		assignments[c.ID] = byTopic
	}
	return assignments
}

// rank puts the members with the newest claims first.
func rank(members []kafka.GroupMember) []*candidate {
	candidates := make([]*candidate, len(members))
	for i, member := range members {
		candidates[i] = &candidate{GroupMember: member}
		_ = json.Unmarshal(member.UserData, &candidates[i].claim) // an unreadable claim is none
	}
	slices.SortFunc(candidates, func(a, b *candidate) int {
		return cmp.Or(cmp.Compare(b.claim.Generation, a.claim.Generation), cmp.Compare(a.ID, b.ID))
	})
	return candidates
}

// honourClaims lets each candidate keep what it held, up to an even share. It returns the partitions left free.
func honourClaims(candidates []*candidate, free []Partition) []Partition {
	share, spare := len(free)/len(candidates), len(free)%len(candidates)
	for _, c := range candidates {
		for _, p := range c.claim.Partitions {
			at, isFree := slices.BinarySearchFunc(free, p, Partition.Compare)
			belowShare := len(c.given) < share
			takesSpare := len(c.given) == share && spare > 0
			hasRoom := belowShare || takesSpare
			if !isFree || !hasRoom {
				continue
			}
			if takesSpare {
				spare--
			}
			c.given = append(c.given, p)
			free = slices.Delete(free, at, at+1)
		}
	}
	return free
}

func giveToLightest(candidates []*candidate, p Partition) {
	var lightest *candidate
	for _, c := range candidates {
		lighter := lightest == nil || len(c.given) < len(lightest.given)
		if lighter && slices.Contains(c.Topics, p.Topic) {
			lightest = c
		}
	}
	if lightest != nil {
		lightest.given = append(lightest.given, p)
	}
}
