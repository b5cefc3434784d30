//go:build !linux

package eigen

import "github.com/flowprism/flowprism/internal/linalg/eigen/kernel"

func preferHugePages(kernel.Panel) {}
