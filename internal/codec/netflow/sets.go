package netflow

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"

	wire "github.com/netsampler/goflow2/v2/decoders/netflow"
)

// NetFlow 9 and IPFIX datagrams hold sets: of templates, or of records that a template describes.
const (
	v9HeaderSize, ipfixHeaderSize, setHeaderSize = 20, 16, 4

	v9Templates, v9OptionTemplates       = 0, 1
	ipfixTemplates, ipfixOptionTemplates = 2, 3
	firstTemplateID                      = 256
)

// decodeSets walks the sets itself, so that one that cannot be read costs no other.
func (d *Datagram) decodeSets(data []byte, templates *Templates) error {
	sets, exported, failure := d.readHeader(data)
	from := origin{exporter: d.Exporter, version: d.Version, domain: d.domain}
	// Zeros may pad a datagram.
	for len(bytes.TrimLeft(sets, "\x00")) > 0 {
		size := 0
		if len(sets) >= setHeaderSize {
			size = int(binary.BigEndian.Uint16(sets[2:]))
		}
		if size < setHeaderSize || size > len(sets) {
			failure = ErrDamaged
			break
		}
		id, body := binary.BigEndian.Uint16(sets), bytes.NewBuffer(sets[setHeaderSize:size])
		if id < firstTemplateID {
			failure = cmp.Or(failure, learnTemplates(templates, from, id, body))
		} else {
			failure = cmp.Or(failure, d.readRecords(templates, templateKey{from, id}, body, exported))
		}
		sets = sets[size:]
	}
	// NetFlow 9 numbers its datagrams, and IPFIX its records.
	if d.Version == V9 {
		d.advance = 1
	} else if failure != nil {
		d.advance = -1
	}
	return failure
}

func (d *Datagram) readHeader(data []byte) (sets []byte, exported clock, err error) {
	word := func(at int) uint32 { return binary.BigEndian.Uint32(data[at:]) }
	if d.Version == V9 {
		if len(data) < v9HeaderSize {
			return nil, exported, ErrDamaged
		}
		d.sequence, d.domain, d.numbered = word(12), word(16), true
		return data[v9HeaderSize:], clock{uptime: word(4), now: int64(word(8)) * 1e9}, nil
	}
	size := int(binary.BigEndian.Uint16(data[2:]))
	if min(size, len(data)) < ipfixHeaderSize {
		return nil, exported, ErrDamaged
	}
	if size > len(data) {
		size, err = len(data), ErrDamaged
	}
	d.sequence, d.domain, d.numbered = word(8), word(12), true
	return data[ipfixHeaderSize:size], clock{now: int64(word(4)) * 1e9}, err
}

func learnTemplates(templates *Templates, from origin, set uint16, body *bytes.Buffer) (failure error) {
	learn := func(id uint16, options bool, fields []wire.Field) {
		failure = cmp.Or(failure, templates.add(templateKey{from, id}, template{options: options, fields: fields}))
	}
	var err error
	switch set {
	case v9Templates, ipfixTemplates:
		var records []wire.TemplateRecord
		records, err = wire.DecodeTemplateSet(from.version.number(), body)
		for _, r := range records {
			learn(r.TemplateId, false, r.Fields)
		}
	case v9OptionTemplates:
		var records []wire.NFv9OptionsTemplateRecord
		records, err = wire.DecodeNFv9OptionsTemplateSet(body)
		for _, r := range records {
			// NetFlow 9 numbers its scopes apart from its fields, so they must not be read as fields.
			for i := range r.Scopes {
				r.Scopes[i].Type = 0
			}
			learn(r.TemplateId, true, slices.Concat(r.Scopes, r.Options))
		}
	case ipfixOptionTemplates:
		var records []wire.IPFIXOptionsTemplateRecord
		records, err = wire.DecodeIPFIXOptionsTemplateSet(body)
		for _, r := range records {
			learn(r.TemplateId, true, slices.Concat(r.Scopes, r.Options))
		}
	}
	// The library takes four or more bytes of padding for a template that is cut short.
	if err != nil && set != v9OptionTemplates && set != ipfixOptionTemplates {
		return ErrDamaged
	}
	return failure
}

func (v Version) number() uint16 {
	if v == V9 {
		return 9
	}
	return 10
}

func (d *Datagram) readRecords(templates *Templates, key templateKey, body *bytes.Buffer, exported clock) error {
	t, known := templates.get(key)
	if !known {
		return ErrNoTemplate
	}
	records, err := wire.DecodeDataSet(d.Version.number(), body, t.fields)
	d.advance += len(records)
	for _, record := range records {
		e := elementsOf(record.Values)
		if t.options {
			templates.learnOptions(key.origin, &e)
			continue
		}
		options := templates.optionsFor(key.origin, e.sampler)
		e.record.SamplingRate = cmp.Or(e.samplingRate(), options.rate)
		e.booted = cmp.Or(e.booted, options.booted)
		d.Records = append(d.Records, e.finish(d.Version, exported))
	}
	if err != nil {
		return ErrDamaged
	}
	return nil
}
