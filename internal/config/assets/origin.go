package assets

import (
	"cmp"
	"fmt"
	"net/netip"
	"os"

	"github.com/oschwald/maxminddb-golang/v2"
)

// Origin is where an outside address belongs. Any field may be empty.
type Origin struct {
	// ASN and ASName are the number of its autonomous system, and the organisation that runs it.
	ASN    uint32
	ASName string
	// Country is an ISO 3166 code.
	Country string
}

// openDatabase reads the whole file. A mapped one would crash the process if an update overwrote it in place.
func openDatabase(path string) (*maxminddb.Reader, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("%w; check geoip_databases", err)
	}
	database, err := maxminddb.OpenBytes(data)
	if err != nil {
		return nil, fmt.Errorf("%s is not a MaxMind database (%w); unpack it, and name the .mmdb file", path, err)
	}
	return database, nil
}

// Origin asks each database in turn, since one often has the networks and another the countries.
func (d *Directory) Origin(address netip.Addr) (o Origin) {
	if d == nil {
		return o
	}
	for _, database := range d.databases {
		var found Origin
		// A field that the database lacks, or has in another form, stays empty.
		record := database.Lookup(address)
		_ = record.DecodePath(&found.ASN, "autonomous_system_number")
		_ = record.DecodePath(&found.ASName, "autonomous_system_organization")
		_ = record.DecodePath(&found.Country, "country", "iso_code")
		o.ASN = cmp.Or(o.ASN, found.ASN)
		o.ASName = cmp.Or(o.ASName, oneLine(found.ASName))
		o.Country = cmp.Or(o.Country, oneLine(found.Country))
	}
	return o
}
