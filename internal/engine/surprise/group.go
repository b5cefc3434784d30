package surprise

import "github.com/flowprism/flowprism/internal/engine/linkstore"

// groupKey is what the events of a group have in common.
type groupKey uint64

func byService(e *linkstore.Event) groupKey { return groupKey(e.Service) }
func byFamily(e *linkstore.Event) groupKey  { return groupKey(family(e)) }
func byOpener(e *linkstore.Event) groupKey  { return groupKey(e.ClientID())<<32 | groupKey(e.Service) }
func byPair(e *linkstore.Event) groupKey    { return groupKey(e.ClientID())<<32 | groupKey(e.ServerID()) }

// groupBy sorts the scored events into groups, in order of each group's first event. It returns only the groups that
// have an event of the present step, and at least so many events in all.
func groupBy(
	s *linkstore.Store, events []linkstore.Event, keyOf func(*linkstore.Event) groupKey, least int,
) (groups [][]*linkstore.Event) {
	if len(events) < least {
		return nil
	}
	// Groups are numbered from 1. The other events are in group 0.
	numbers := map[groupKey]int32{}
	for i := len(events) - 1; i >= 0 && events[i].Born == s.Tick(); i-- {
		if key := keyOf(&events[i]); events[i].State.IsScored() && numbers[key] == 0 {
			numbers[key] = int32(len(numbers) + 1)
		}
	}
	if len(numbers) == 0 {
		return nil
	}
	groupOf, sizes := make([]int32, len(events)), make([]int, len(numbers)+1)
	key := keyOf(&events[0])
	number := numbers[key]
	for i := range events {
		// Events come by client, so most have the key of the one before.
		if next := keyOf(&events[i]); next != key {
			key, number = next, numbers[next]
		}
		if events[i].State.IsScored() {
			groupOf[i] = number
			sizes[number]++
		}
	}

	places := make([]int, len(sizes)) // in groups, plus 1
	for i, number := range groupOf {
		if number == 0 || sizes[number] < least {
			continue
		}
		if places[number] == 0 {
			groups = append(groups, make([]*linkstore.Event, 0, sizes[number]))
			places[number] = len(groups)
		}
		group := &groups[places[number]-1]
		*group = append(*group, &events[i])
	}
	return groups
}
