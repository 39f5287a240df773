package app

import (
	"runtime/debug"

	"github.com/grantbot/grantbot/store"
)

type versionCmd struct{}

func (*versionCmd) Run(v *invocation) error {
	v.say("grantbot %s, data format %d", version(), store.Format)
	return nil
}

// version is what Go stamps on the program: its checkout's tag, or else the commit.
func version() string {
	if build, ok := debug.ReadBuildInfo(); ok && build.Main.Version != "" {
		return build.Main.Version
	}
	return "(devel)"
}
