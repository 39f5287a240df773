package app

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/alecthomas/kong"
	"golang.org/x/term"

	"github.com/grantbot/grantbot/cmd/internal/client"
	"github.com/grantbot/grantbot/config"
)

// An exitStatus ends a subcommand that has said all that there is to say.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprint("exit status ", int(s)) }

// botURL is the flag of a subcommand that only talks to a running bot.
type botURL struct {
	URL string `placeholder:"URL" help:"The bot; else $$GRANTBOT_URL, or that of the last login."`
}

type runCmd struct {
	Bot      botURL          `embed:""`
	File     []string        `placeholder:"[ARG=]PATH" sep:"none" help:"Send a file with the command."`
	Out      string          `placeholder:"DIR" help:"Save the job's files in this folder."`
	Yes      bool            `help:"Confirm a command that asks first."`
	NoWait   bool            `help:"Print the job's id, and leave it to run."`
	Timeout  config.Duration `placeholder:"TIME" help:"Cancel it if it has not ended by then, approval included."`
	RetryFor config.Duration `placeholder:"TIME" help:"How long to keep trying a bot that is away; else 2m, or 3s before its first answer."`
	Key      string          `placeholder:"KEY" help:"An idempotency key: for 24 hours, the same command with it gets the first job."`
	Audience string          `placeholder:"AUD" help:"The audience of GitHub Actions' token; else $$GRANTBOT_AUDIENCE, or the URL."`
	JSON     bool            `help:"Write only the result, as JSON."`

	Command []string `arg:"" passthrough:"partial" help:"The command. All that follows its first word is its own."`
}

// BeforeApply sees the words before the parser has put U+FFFD in place of each byte that is not text.
func (*runCmd) BeforeApply(parsed *kong.Context) error {
	if !utf8.ValidString(strings.Join(parsed.Args, " ")) {
		return errors.New("an argument is not UTF-8 text; send such data with --file")
	}
	return nil
}

func (c *runCmd) Run(v *invocation) error {
	remote, err := client.Locate(c.Bot.URL, v.Env)
	if err == nil {
		err = remote.FindToken(v.Env, c.Audience)
	}
	if err != nil {
		return err
	}
	remote.RetryFor = time.Duration(c.RetryFor)
	run := client.Run{
		Client: remote, Words: c.Command, Files: c.File, Out: c.Out, Key: c.Key, Timeout: time.Duration(c.Timeout),
		Yes: c.Yes, NoWait: c.NoWait, JSON: c.JSON, Stdout: v.Stdout, Stderr: v.Stderr,
	}
	if len(run.Words) > 1 && run.Words[0] == "--" {
		run.Words = run.Words[1:]
	}
	if v.hasKeyboard() {
		run.Keyboard = v.Stdin
	}
	if status := run.Do(v.ctx); status != 0 {
		return exitStatus(status)
	}
	return nil
}

func (v *invocation) hasKeyboard() bool {
	file, ok := v.Stdin.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

type loginCmd struct {
	Bot       botURL   `embed:""`
	Grants    []string `placeholder:"GRANT" sep:"none" help:"Limit the token to this grant; else all that you may do."`
	For       string   `placeholder:"TIME" help:"How long the token lasts; else 30d."`
	NoBrowser bool     `help:"Only print the link."`
}

func (c *loginCmd) Run(v *invocation) error {
	remote, err := client.Locate(c.Bot.URL, v.Env)
	if err != nil {
		return err
	}
	host, _ := os.Hostname() // it is only a label
	login := client.Login{Client: remote, Env: v.Env, Label: strings.TrimSpace("grantbot login " + host), Grants: c.Grants, For: c.For}
	login.Show = func(link, code string) {
		v.say("Open %s\nand check that it shows the code %s. Or send the bot `token approve %[2]s` in a direct message.", link, code)
		if !c.NoBrowser {
			v.openBrowser(link)
		}
	}
	done, err := login.Do(v.ctx)
	if err == nil {
		v.say("%s", done)
	}
	return err
}

// openBrowser tries $BROWSER or, for a person at a keyboard, the system's. The link comes from the bot, so it must be a web page.
func (v *invocation) openBrowser(link string) {
	if u, err := url.Parse(link); err != nil || u.Scheme != "https" && u.Scheme != "http" {
		return
	}
	chosen, _ := v.Env("BROWSER")
	var opener *exec.Cmd
	switch {
	case chosen != "":
		opener = exec.Command(chosen, link)
	case !v.hasKeyboard():
		return
	case runtime.GOOS == "darwin":
		opener = exec.Command("open", link)
	case runtime.GOOS == "windows":
		opener = exec.Command("rundll32", "url.dll,FileProtocolHandler", link)
	default:
		opener = exec.Command("xdg-open", link)
	}
	go func() { _ = opener.Run() }() // the link has been printed too
}

type logoutCmd struct {
	Bot botURL `embed:""`
}

func (c *logoutCmd) Run(v *invocation) error {
	remote, err := client.Locate(c.Bot.URL, v.Env)
	if err != nil {
		return err
	}
	had, err := remote.Logout(v.ctx, v.Env)
	switch {
	case err != nil:
		return err
	case had:
		v.say("Logged out of %s. The token is revoked.", remote.URL())
	default:
		v.say("You were not logged in to %s.", remote.URL())
	}
	return nil
}
