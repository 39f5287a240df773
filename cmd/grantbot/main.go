// Command grantbot runs a team's commands from chat and over HTTP, and decides who may run which.
package main

import "github.com/grantbot/grantbot/cmd/app"

func main() { app.Main() }
