package columnar

import (
	"math/big"
	"strconv"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

// maxDecimalDigits is that of the widest decimal in use, which has 256 bits.
const maxDecimalDigits = 76

// number is what a column's logical type says of how its integers are to be read.
type number struct {
	unsigned bool
	// unit is the integer that stands for 1 in a column of decimals, and nil in any other.
	unit *big.Int
}

func numberOf(node parquet.Node) (n number) {
	logical := node.Type().LogicalType()
	if logical == nil {
		return n
	}
	switch kind := logical.Value.(type) {
	case *format.IntType:
		n.unsigned = !kind.IsSigned
	case *format.DecimalType:
		scale := min(max(int64(kind.Scale), 0), maxDecimalDigits)
		n.unit = new(big.Int).Exp(big.NewInt(10), big.NewInt(scale), nil)
	}
	return n
}

func (n number) appendText(text []byte, v parquet.Value) []byte {
	switch {
	case v.IsNull():
		return text
	case n.unit != nil:
		value := new(big.Rat).SetFrac(unscaled(v), n.unit)
		digits, _ := value.FloatPrec()
		return append(text, value.FloatString(digits)...)
	case n.unsigned && v.Kind() == parquet.Int32:
		return strconv.AppendUint(text, uint64(v.Uint32()), 10)
	case n.unsigned && v.Kind() == parquet.Int64:
		return strconv.AppendUint(text, v.Uint64(), 10)
	}
	return appendPhysical(text, v)
}

// unscaled is a decimal without its point. In bytes it is in two's complement, with the highest first.
func unscaled(v parquet.Value) *big.Int {
	switch v.Kind() {
	case parquet.Int32:
		return big.NewInt(int64(v.Int32()))
	case parquet.Int64:
		return big.NewInt(v.Int64())
	}
	octets := v.ByteArray()
	value := new(big.Int).SetBytes(octets)
	if len(octets) > 0 && octets[0] >= 0x80 {
		value.Sub(value, new(big.Int).Lsh(big.NewInt(1), uint(8*len(octets))))
	}
	return value
}
