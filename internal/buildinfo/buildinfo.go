// Package buildinfo says which build of flowprism is running.
package buildinfo

import (
	"runtime/debug"
	"strings"
)

// Version is the tag or pseudo-version that Go took from version control, without its "v".
// It is "devel" for a build from a plain folder.
func Version() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		if version, stamped := strings.CutPrefix(info.Main.Version, "v"); stamped {
			return version
		}
	}
	return "devel"
}
