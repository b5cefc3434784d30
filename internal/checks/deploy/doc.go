// Package deploy has only tests. They run what ships beside the binary, such as configs/ and the
// release archives, with the programs that it is written for.
package deploy
