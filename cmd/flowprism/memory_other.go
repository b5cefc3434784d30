//go:build !linux

package main

import (
	"context"

	"github.com/flowprism/flowprism/internal/config/memory"
)

func surviveUlimit(context.Context, memory.Limit, func(memory.Limit)) {}
