package app

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/directory"
	"github.com/grantbot/grantbot/bot/logins"
	"github.com/grantbot/grantbot/bot/policy"
	"github.com/grantbot/grantbot/config"
)

// checkDirectories tries each directory's connection, and gives the addresses that its provider must be told.
func (b *Bot) checkDirectories(v *invocation) error {
	var problems []error
	for _, login := range b.config.Logins {
		if !login.IsDirectory() {
			continue
		}
		name := string(login.Name)
		probe, err := b.logins.Probe(name)
		found := ""
		if err == nil {
			found, err = probe.Connect(v.ctx)
		}
		switch {
		case err != nil:
			problems = append(problems, err)
		case login.Kind == "ldap":
			v.say("Login %s: %s", name, found)
		case b.site() == "":
			problems = append(problems, fmt.Errorf("login %s needs an http listener, for browsers to come back to", name))
		default:
			v.say("Login %s: %s Its redirect URI is %s.", name, found, b.logins.CallbackURL(name))
		}
	}
	if b.config.SCIM != nil && b.site() != "" {
		v.say("SCIM for %s is at %s/scim/v2. Each externalId must equal the claim %s.", b.config.SCIM.Login, b.site(), b.config.SCIM.Claim)
	}
	return errors.Join(problems...)
}

// checkPerson has someone log in to a directory, and shows their groups and the roles that follow.
func (b *Bot) checkPerson(v *invocation, login config.Login, running remote) error {
	name := string(login.Name)
	probe, err := b.logins.Probe(name)
	if err != nil {
		return err
	}
	person, err := v.identify(probe, login, b.logins.CallbackURL(name))
	if err != nil {
		return err
	}
	v.say("id:      %s\nname:    %s", bot.Code(access.AccountID(name, person.ID)), bot.Code(person.Name))
	if login.Kind == "oidc" {
		v.say("refresh: %s", map[bool]string{true: "a token, so they are checked again at each sync", false: "no token, so they sign in again after each ttl"}[person.Refresh != ""])
	}
	if scim := b.config.SCIM; scim != nil && scim.Login == login.Name {
		v.say("scim:    their externalId must be %s; `!!user get` shows the groups that SCIM adds", bot.Code(cmp.Or(person.ExternalID, "the claim "+scim.Claim+", which was not sent")))
	}
	if !person.GroupsKnown {
		v.say("groups:  unknown: neither the ID token nor UserInfo has the claim %s", bot.Code(login.GroupsClaim))
		return nil
	}
	var groups []string
	for _, g := range person.Groups {
		groups = append(groups, name+"/&"+g.Name)
	}
	slices.Sort(groups)
	v.say("groups:  %s", cmp.Or(bot.Codes(groups), "none"))
	roles, err := v.rolesOf(name, person.Groups, running)
	if err != nil {
		v.say("roles:   unknown: %v", err)
	} else {
		v.say("roles:   %s", cmp.Or(strings.Join(roles, ", "), "none"))
	}
	return nil
}

// identify asks for a name and a password, or has the operator carry a sign-in between the browser and the terminal.
func (v *invocation) identify(probe logins.Probe, login config.Login, returnTo string) (directory.Person, error) {
	if login.Kind == "ldap" {
		name, password, err := v.askCredentials()
		if err != nil {
			return directory.Person{}, err
		}
		return probe.ByPassword(v.ctx, name, password)
	}
	return probe.ByBrowser(v.ctx, returnTo, func(address string) (string, error) {
		v.say("Open this, and sign in. The page that you come back to shows an error; paste its address here.\n%s", address)
		pasted := make(chan string, 1)
		go func() {
			line, _ := bufio.NewReader(v.Stdin).ReadString('\n') // without a whole address, the next step says so
			pasted <- strings.TrimPrefix(line, "\ufeff")
		}()
		select {
		case line := <-pasted:
			return line, nil
		case <-v.ctx.Done():
			return "", errors.New("interrupted")
		}
	})
}

// rolesOf returns the roles that the stored policy gives some groups of a directory, each with its group.
func (v *invocation) rolesOf(login string, groups []directory.Group, running remote) (roles []string, err error) {
	settings, err := v.config()
	if err != nil {
		return nil, err
	}
	if _, err := os.Stat(badgerDir(v.dataDir)); err != nil && running.URL == "" && settings.Store.Postgres == "" {
		return nil, errors.New("the data folder has no store")
	}
	exported, err := v.runPolicy(running, "export", nil)
	if err != nil {
		return nil, err
	}
	file, err := policy.Parse("policy", exported.String())
	if err != nil {
		return nil, err
	}
	for _, entry := range file.Groups {
		at := slices.IndexFunc(groups, func(g directory.Group) bool {
			return entry.ID == g.Subject(login) || entry.ID == access.GroupID(login, g.Name)
		})
		if at < 0 {
			continue
		}
		for _, held := range entry.Roles {
			role := held.Role
			if held.In != "" {
				role += " in " + bot.Code(held.In)
			}
			roles = append(roles, role+" by "+bot.Code(groups[at].Name))
		}
	}
	slices.Sort(roles)
	return roles, nil
}
