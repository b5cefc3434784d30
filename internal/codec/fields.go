package codec

import "math"

// Fields either writes values or reads them, so that a type lists its fields once and the two ways cannot disagree.
type Fields struct {
	writer *Writer
	reader *Reader
}

// Writing returns Fields that write each value.
func Writing(w *Writer) Fields { return Fields{writer: w} }

// Reading returns Fields that replace each value.
func Reading(r *Reader) Fields { return Fields{reader: r} }

// IsReading says which of the two it is.
func (f Fields) IsReading() bool { return f.reader != nil }

// Uints takes whole numbers that are not negative. One that does not fit its type is damage.
func Uints[N ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~int | ~int64](f Fields, values ...*N) {
	for _, v := range values {
		if f.reader == nil {
			f.writer.Uint(uint64(*v))
			continue
		}
		read := f.reader.Uint()
		*v = N(read)
		f.reader.Require(uint64(*v) == read && *v >= 0)
	}
}

// Floats takes finite numbers.
func (f Fields) Floats(values ...*float32) {
	for _, v := range values {
		if f.reader == nil {
			f.writer.Float32(*v)
			continue
		}
		*v = f.reader.Float32()
		f.reader.Require(math.Abs(float64(*v)) <= math.MaxFloat32)
	}
}

// Bools takes truth values.
func (f Fields) Bools(values ...*bool) {
	for _, v := range values {
		if f.reader == nil {
			f.writer.Bool(*v)
		} else {
			*v = f.reader.Bool()
		}
	}
}

// Text takes a string.
func Text[S ~string](f Fields, value *S) {
	if f.reader == nil {
		f.writer.Text(string(*value))
	} else {
		*value = S(f.reader.Text())
	}
}

// List takes the length of a list, and then passes each item on.
func List[Item any](f Fields, items *[]Item, each func(*Item)) {
	if f.reader == nil {
		f.writer.Len(len(*items))
	} else {
		*items = make([]Item, f.reader.Len())
	}
	for i := range *items {
		each(&(*items)[i])
	}
}
