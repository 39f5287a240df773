package app

import (
	"runtime/debug"

	"github.com/grantbot/grantbot/store"
)

type versionCmd struct{}

func (*versionCmd) Run(v *invocation) error {
	version := "(unknown)"
	if build, ok := debug.ReadBuildInfo(); ok {
		version = build.Main.Version
	}
	v.say("grantbot %s, data format %d", version, store.Format)
	return nil
}
