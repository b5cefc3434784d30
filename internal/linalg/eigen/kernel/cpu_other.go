//go:build !amd64

package kernel

const accelerated = false

// These are never called. They let the dispatch compile where there is no assembly.

func addGramAVX2(*Block, Panel, Panel)                                                    {}
func addProductAVX2(Panel, Panel, *Block)                                                 {}
func divideAVX2(Panel, *Block, *Row)                                                      {}
func dotAVX2(*Row, Panel, []float64)                                                      {}
func addOuterAVX2(Panel, []float64, *Row)                                                 {}
func rotateAVX2(Panel, []Rotation)                                                        {}
func multiplyAVX2(Panel, []int, []int32, []float64, Panel, Panel, Panel, *Recurrence)     {}
func multiplyOnesAVX2(Panel, []int, []int32, []float64, Panel, Panel, Panel, *Recurrence) {}
