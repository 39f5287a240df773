package app

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/term"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/logins"
	"github.com/grantbot/grantbot/controllers/auth"
)

func (b *Bot) loginsFeature(ctx context.Context) (_ feature, err error) {
	if b.logins, err = logins.New(b.config.Logins, b.core.Engine, b.log); err != nil {
		return feature{}, err
	}
	if err := b.logins.EndUnlisted(ctx); err != nil {
		b.log.Error("cannot end the logins through a service that is no longer in the config", "err", err)
	}
	return feature{controllers: []bot.Controller{auth.People(b.core, b.logins)}, screens: []func(*bot.Call) error{b.logins.Screen}}, nil
}

// checkLogin tries an outside login with a name and password from the input.
func (b *Bot) checkLogin(v *invocation, login string) error {
	probe, err := b.logins.Probe(login)
	if err != nil {
		return err
	}
	name, password, err := v.askCredentials()
	if err != nil {
		return err
	}
	lines, err := probe.Try(v.ctx, name, password)
	for _, line := range lines {
		v.say("%s", line)
	}
	return err
}

// askCredentials prompts at a terminal, with the password hidden. Other input gives one line for each.
func (v *invocation) askCredentials() (name, password string, err error) {
	read := v.readPiped
	if in, ok := v.Stdin.(*os.File); ok && term.IsTerminal(int(in.Fd())) {
		state, err := term.GetState(int(in.Fd()))
		if err != nil {
			return "", "", err
		}
		defer func() { _ = term.Restore(int(in.Fd()), state) }() // an interrupt leaves the echo off
		read = func() (string, string, error) { return v.readTerminal(in) }
	}
	type input struct {
		name, password string
		err            error
	}
	done := make(chan input, 1)
	go func() {
		name, password, err := read()
		done <- input{strings.TrimSpace(name), password, err}
	}()
	select {
	case <-v.ctx.Done():
		return "", "", errors.New("interrupted")
	case in := <-done:
		if in.err == nil && (in.name == "" || in.password == "") {
			in.err = errors.New("give a name on one line, and its password on the next")
		}
		return in.name, in.password, in.err
	}
}

func (v *invocation) readPiped() (name, password string, err error) {
	lines := bufio.NewScanner(transform.NewReader(v.Stdin, unicode.BOMOverride(transform.Nop)))
	if lines.Scan() {
		name = lines.Text()
	}
	if lines.Scan() {
		password = lines.Text()
	}
	return name, password, lines.Err()
}

func (v *invocation) readTerminal(in *os.File) (name, password string, err error) {
	_, _ = fmt.Fprint(v.Stderr, "Name: ")
	lines := bufio.NewScanner(in) // a terminal gives one line at a time, so this takes no more
	if !lines.Scan() {
		return "", "", lines.Err()
	}
	_, _ = fmt.Fprint(v.Stderr, "Password: ")
	typed, err := term.ReadPassword(int(in.Fd()))
	_, _ = fmt.Fprintln(v.Stderr)
	return lines.Text(), string(typed), err
}
