package kernel

import "golang.org/x/sys/cpu"

// accelerated says whether the assembly can run here. GODEBUG=cpu.avx2=off turns it off.
var accelerated = cpu.X86.HasAVX2 && cpu.X86.HasFMA
