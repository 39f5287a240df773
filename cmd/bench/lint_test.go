package main

// The linter's own rules, in .ci/lint, are written with this package, so go.mod must keep it.
import _ "github.com/quasilyte/go-ruleguard/dsl"
