// Package assets says what the site knows about an address: from its inventory, and from MaxMind-format databases.
// Both are files. Nothing is looked up on the network.
package assets

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/oschwald/maxminddb-golang/v2"
)

// Asset is what the inventory says about a host. Any field may be empty.
type Asset struct {
	Name  string `json:"name,omitempty"`
	Owner string `json:"owner,omitempty"`
	// Tags are in lower case and in order.
	Tags        []string    `json:"tags,omitempty"`
	Criticality Criticality `json:"criticality,omitempty"`
}

// Criticality says how much a host matters.
type Criticality string

// The criticalities, lowest first.
const (
	Low      Criticality = "low"
	Medium   Criticality = "medium"
	High     Criticality = "high"
	Critical Criticality = "critical"
)

// HasTag says whether the asset has one of the tags, in any case.
func (a Asset) HasTag(tags ...string) bool {
	for _, own := range a.Tags {
		if slices.ContainsFunc(tags, func(tag string) bool { return strings.EqualFold(tag, own) }) {
			return true
		}
	}
	return false
}

// completedBy fills the asset's empty fields from another's, and adds its tags.
func (a Asset) completedBy(other Asset) Asset {
	return Asset{
		Name: cmp.Or(a.Name, other.Name), Owner: cmp.Or(a.Owner, other.Owner),
		Tags:        slices.Compact(slices.Sorted(slices.Values(slices.Concat(a.Tags, other.Tags)))),
		Criticality: cmp.Or(a.Criticality, other.Criticality),
	}
}

// Directory never changes, so any goroutine may use it. A nil Directory knows nothing.
type Directory struct {
	// subnets holds each row, completed by the rows of the subnets around it.
	subnets map[netip.Prefix]Asset
	// lengths are those of the IPv4 and of the IPv6 subnets, longest first.
	lengths   [2][]int
	databases []*maxminddb.Reader
}

// Open reads an inventory, if its path is not empty, and the databases. With neither it returns nil.
func Open(inventory string, databases []string) (d *Directory, err error) {
	if inventory == "" && len(databases) == 0 {
		return nil, nil
	}
	var rows map[netip.Prefix]Asset
	if inventory != "" {
		if rows, err = readInventory(inventory); err != nil {
			return nil, err
		}
	}
	d = New(rows)
	for _, path := range databases {
		database, err := openDatabase(path)
		if err != nil {
			return nil, err
		}
		d.databases = append(d.databases, database)
	}
	return d, nil
}

// New returns the directory of an inventory's rows.
func New(rows map[netip.Prefix]Asset) *Directory {
	d := &Directory{subnets: make(map[netip.Prefix]Asset, len(rows))}
	widestFirst := slices.SortedFunc(maps.Keys(rows), func(a, b netip.Prefix) int { return a.Bits() - b.Bits() })
	for _, subnet := range widestFirst {
		lengths := &d.lengths[family(subnet.Addr())]
		d.subnets[subnet] = rows[subnet].completedBy(d.around(subnet))
		if !slices.Contains(*lengths, subnet.Bits()) {
			*lengths = slices.Insert(*lengths, 0, subnet.Bits())
		}
	}
	return d
}

func family(address netip.Addr) int {
	if address.Is4() {
		return 0
	}
	return 1
}

// around returns the row of the narrowest subnet that holds the given one.
func (d *Directory) around(inner netip.Prefix) Asset {
	for _, bits := range d.lengths[family(inner.Addr())] {
		subnet, _ := inner.Addr().Prefix(bits) // the length is one of the family's
		if asset, listed := d.subnets[subnet]; listed && bits <= inner.Bits() {
			return asset
		}
	}
	return Asset{}
}

// Len is the number of addresses and subnets in the inventory.
func (d *Directory) Len() int {
	if d == nil {
		return 0
	}
	return len(d.subnets)
}

// Lookup returns what the inventory says about a host. The narrowest row that has a field gives it, and tags add up.
func (d *Directory) Lookup(address netip.Addr) Asset {
	if d == nil {
		return Asset{}
	}
	return d.around(netip.PrefixFrom(address, address.BitLen()))
}

// Matching returns a test for the hosts whose name or owner contains a text, or that have it as a tag, in any case.
func (d *Directory) Matching(text string) func(netip.Addr) bool {
	text = strings.ToLower(text)
	holdsText := func(field string) bool { return strings.Contains(strings.ToLower(field), text) }
	return func(address netip.Addr) bool {
		a := d.Lookup(address)
		return holdsText(a.Name) || holdsText(a.Owner) || a.HasTag(text)
	}
}

// Tags lists every tag of the inventory, in order.
func (d *Directory) Tags() []string {
	if d == nil {
		return nil
	}
	tags := map[string]bool{}
	for _, asset := range d.subnets {
		for _, tag := range asset.Tags {
			tags[tag] = true
		}
	}
	return slices.Sorted(maps.Keys(tags))
}
