//go:build !linux

package irctest

import "os/exec"

func confine(*exec.Cmd) error { return nil }
