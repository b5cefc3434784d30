package assets_test

import (
	"bytes"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/maxmind/mmdbwriter"
	"github.com/maxmind/mmdbwriter/mmdbtype"
	"golang.org/x/text/encoding/unicode"

	"github.com/flowprism/flowprism/internal/config/assets"
)

func write(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "assets.csv")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func expect(t *testing.T, inventory string, want map[string]assets.Asset) {
	t.Helper()
	d, err := assets.Open(write(t, inventory), nil)
	if err != nil {
		t.Fatal(err)
	}
	for address, asset := range want {
		if diff := cmp.Diff(asset, d.Lookup(netip.MustParseAddr(address)), cmpopts.EquateEmpty()); diff != "" {
			t.Errorf("%s: %s", address, diff)
		}
	}
}

func TestTheNarrowestRowGivesEachFieldAndTagsAddUp(t *testing.T) {
	expect(t, `address,name,owner,tags,criticality
10.0.0.7,dc-1,,tier0,critical
10.0.0.0/24,Servers,IT,server,high
10.0.0.0/8,,,site,
"10.0.0.9, 2001:db8::9",printer,,,low
`, map[string]assets.Asset{
		"10.0.0.7":    {Name: "dc-1", Owner: "IT", Tags: []string{"server", "site", "tier0"}, Criticality: assets.Critical},
		"10.0.0.8":    {Name: "Servers", Owner: "IT", Tags: []string{"server", "site"}, Criticality: assets.High},
		"10.0.0.9":    {Name: "printer", Owner: "IT", Tags: []string{"server", "site"}, Criticality: assets.Low},
		"10.0.1.1":    {Tags: []string{"site"}},
		"2001:db8::9": {Name: "printer", Criticality: assets.Low},
		"192.0.2.1":   {},
	})
}

func TestInventoriesAsSpreadsheetsSaveThem(t *testing.T) {
	const plain = "address,name,tags,criticality\n10.0.0.7,Büro 1,\"a, b\",high\n"
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)
	for name, text := range map[string]string{
		"UTF-16":          wide,
		"mark and CRLF":   "\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n"),
		"Windows-1252":    strings.Replace(plain, "ü", "\xfc", 1),
		"semicolons":      "sep=;\nName;IP Address;Criticality;Tags;Rack\nBüro 1;10.0.0.7;2 - High;A,B;7\n",
		"tabs":            "address\towner\tname\ttags\tcriticality\n10.0.0.7\t\tBüro 1\ta b\thigh",
		"title and blank": "Our assets,,,\n\n" + plain + ",,,\n# retired\n,spare laptop,,\n",
		"two pages":       plain + plain,
		"kept as text":    "address, name, tags, criticality,owner\n=\"10.0.0.7\", \"Büro\n\u202e1\u00a0\", b|a, HIGH,N/A\n",
		"second name":     "IPv4 Address,Name,DNS name,Tags,Criticality\n10.0.0.7,,Büro 1,a b,high\n",
		"postal address":  "address,ip,name,tags,criticality\n1 Main St,10.0.0.7,Büro 1,a;b,high\n",
	} {
		t.Run(name, func(t *testing.T) {
			expect(t, text, map[string]assets.Asset{"10.0.0.7": {Name: "Büro 1", Tags: []string{"a", "b"}, Criticality: assets.High}})
		})
	}
}

func TestAnInterfacesAddressNamesOneHost(t *testing.T) {
	expect(t, "address,name\n10.0.0.7/24,a\n10.0.0.8/24,b\nfd00::7/64,c\n10.0.1.0/24,d\n", map[string]assets.Asset{
		"10.0.0.7": {Name: "a"}, "10.0.0.8": {Name: "b"}, "10.0.0.9": {},
		"fd00::7": {Name: "c"}, "fd00::8": {}, "10.0.1.9": {Name: "d"},
	})
}

func TestRefusalsNameTheLineAndTheRemedy(t *testing.T) {
	const header = "address,name,criticality\n"
	for text, want := range map[string]string{
		"":                                              "has no header",
		"10.0.0.7,dc-1\n":                               "has no header",
		header + ",a\n":                                 "no row has an address",
		header + "10.0.0.256,a\n":                       `:2: "10.0.0.256" is not an address`,
		header + "10.0.0.0 255.255.255.0,a\n":           "has a netmask",
		header + "10.0.0.1,a,1\n":                       `:2: "1" is not a criticality`,
		header + "10.0.0.1,a,low,b\n":                   ":2: this row has more cells",
		header + "10.0.0.1,\"a\n10.0.0.2,b\n":           ":2: a quote opens here",
		header + "10.0.0.1,a\n\n10.0.0.1/32,b\n":        ":4: line 2 says something else",
		header + "10.0.0.1," + strings.Repeat("a", 201): "over 200 characters",
	} {
		if _, err := assets.Open(write(t, text), nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
}

func database(t *testing.T, record mmdbtype.Map) string {
	t.Helper()
	tree, err := mmdbwriter.New(mmdbwriter.Options{DatabaseType: "test", IncludeReservedNetworks: true})
	if err != nil {
		t.Fatal(err)
	}
	_, subnet, _ := net.ParseCIDR("203.0.113.0/24")
	if err := tree.Insert(subnet, record); err != nil {
		t.Fatal(err)
	}
	var file bytes.Buffer
	if _, err := tree.WriteTo(&file); err != nil {
		t.Fatal(err)
	}
	return write(t, file.String())
}

func TestDatabasesGiveTheOrigin(t *testing.T) {
	networks := database(t, mmdbtype.Map{
		"autonomous_system_number": mmdbtype.Uint32(64500), "autonomous_system_organization": mmdbtype.String("Example\nHosting"),
	})
	countries := database(t, mmdbtype.Map{"country": mmdbtype.Map{"iso_code": mmdbtype.String("NL")}})
	d, err := assets.Open("", []string{networks, countries})
	if err != nil {
		t.Fatal(err)
	}
	for address, want := range map[string]assets.Origin{
		"203.0.113.9": {ASN: 64500, ASName: "Example Hosting", Country: "NL"}, "198.51.100.1": {}, "2001:db8::1": {},
	} {
		if got := d.Origin(netip.MustParseAddr(address)); got != want {
			t.Errorf("%s is of %+v, want %+v", address, got, want)
		}
	}
	if _, err := assets.Open("", []string{write(t, "address,name\n")}); err == nil || !strings.Contains(err.Error(), ".mmdb") {
		t.Errorf("a file that is no database gives %v", err)
	}
}
