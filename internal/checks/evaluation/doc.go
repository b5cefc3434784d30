// Package evaluation holds the tests behind the detection figures in docs/detection.md. They run the default
// configuration on synthetic traffic, and on the public captures in the folder that FLOWPRISM_DATA names.
package evaluation
