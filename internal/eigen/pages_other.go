//go:build !linux

package eigen

import "github.com/flowprism/flowprism/internal/eigen/kernel"

func preferHugePages(kernel.Panel) {}
