package network

import (
	"encoding"
	"testing"
)

type text interface {
	encoding.TextMarshaler
	encoding.TextUnmarshaler
}

func TestReading(t *testing.T) {
	for _, c := range []struct {
		into          text
		written, want string // want is empty where it is refused
	}{
		{&Subnet{}, " 10.1.2.3/16 ", "10.1.0.0/16"},
		{&Subnet{}, "2001:db8::1", "2001:db8::1/128"},
		{&Subnet{}, "::ffff:10.0.0.0/104", "10.0.0.0/8"},
		{&Subnet{}, "example.com", ""},
		{&PortRange{}, "8000 - 8100", "8000-8100"},
		{&PortRange{}, "445", "445"},
		{&PortRange{}, "9-1", ""},
		{new(Protocol), "TCP", "tcp"},
		{new(Protocol), "89", "89"},
		{new(Protocol), "256", ""},
	} {
		var got []byte
		if c.into.UnmarshalText([]byte(c.written)) == nil {
			got, _ = c.into.MarshalText()
		}
		if string(got) != c.want {
			t.Errorf("%q reads as %q, want %q", c.written, got, c.want)
		}
	}
}
