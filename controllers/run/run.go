// Package run is the controller bot:run: the commands about jobs and locks.
package run

import (
	"slices"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/jobs"
)

// Controller returns the job and lock commands.
func Controller(service *jobs.Service) bot.Controller {
	return bot.Controller{Scope: "bot", Name: "run", Specs: slices.Concat(jobCommands{service}.specs(), lockCommands{service}.specs())}
}
