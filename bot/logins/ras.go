package logins

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/logins/internal/ras"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/store"
)

// A script is the connector of a RAS login.
type script struct {
	settings config.Login
	client   *ras.Client
}

func newScript(settings config.Login, trust *tls.Config) connector {
	return &script{settings, ras.New(settings.RAS, trust)}
}

func (s *script) inClear() bool {
	return slices.ContainsFunc(append([]config.ScriptURL{s.settings.URL}, s.settings.Daisy...), func(s config.ScriptURL) bool {
		return s.URL.Scheme == "http" && isAway(s.URL.Hostname())
	})
}

func (s *script) admits(reply ras.Person) bool {
	return reply.Admitted && (reply.UID != "" || !s.settings.RequireUID)
}

// login asks the script. If it sends no uid, that may take two more questions.
func (s *script) login(ctx context.Context, c credentials) (verdict, error) {
	q := ras.Question{Name: c.name, Password: c.password, IP: c.ip}
	reply, _, err := s.client.Ask(ctx, q)
	if err != nil || !s.admits(reply) {
		return verdict{}, err
	}
	// To the script, Lin and lin may be one person or two. The password must suit the spelling that has the user.
	var refused verdict
	if first := s.person(q.Name, reply).firstSpelling(c.state); first != q.Name {
		refused.refusal = bot.Errorf(bot.Conflict, "%s sent no uid, so I cannot tell you from %s, who has a user here. If that is you, write your name that way. If not, ask an admin.",
			bot.Code(string(s.settings.Name)), bot.Code(first))
		q.Name = first
		reply, _, err = s.client.Ask(ctx, q)
		if err != nil || !s.admits(reply) {
			return refused, err
		}
	}
	// A yes for a name that the person did not give says nothing if any password gets one.
	// They would land in the user of whichever guest took that name first.
	if reply.UID == "" && q.Name != c.typed {
		q.Password = rand.Text()
		anyone, _, err := s.client.Ask(ctx, q)
		if err != nil || anyone.Admitted && anyone.Script == reply.Script { // the guests of another script have users of their own
			return refused, err
		}
	}
	who := s.person(q.Name, reply)
	return verdict{admitted: true, person: who, unproven: who.nameOnly && c.state.UserOf(who.id) == nil}, nil
}

// person reads a reply. The id is the script and the uid; with no uid the name stands in, in a form that no uid has.
// The groups are the privileges, the user group, and each level up to the person's own.
func (s *script) person(name string, reply ras.Person) person {
	who := person{id: store.TiePrefix + reply.Script + "/" + reply.UID, name: name, nameOnly: reply.UID == ""}
	if who.nameOnly {
		who.id += "name=" + url.QueryEscape(bot.FoldName(name))
	}
	who.groups = append(slices.Clone(reply.Privileges), fmt.Sprint("group ", reply.Group))
	for level := 1; level <= reply.Level; level++ {
		who.groups = append(who.groups, fmt.Sprint("level ", level))
	}
	if reply.Has("is_admin") {
		who.shield = s.grant("can_affect_admin")
	}
	who.addToLogin = func(login access.Login, now time.Time) access.Login { return s.describe(login, reply, now) }
	return who
}

func (s *script) grant(privilege string) string {
	return "ras:" + string(s.settings.Name) + ":" + privilege
}

// describe fills a login in with all that a script said, but for the roles.
func (s *script) describe(login access.Login, p ras.Person, now time.Time) access.Login {
	login.Level, login.Title = p.Level, p.Title
	for _, privilege := range p.Privileges {
		login.Grants = append(login.Grants, s.grant(privilege))
	}
	for _, link := range p.Links {
		login.Links = append(login.Links, access.LoginLink(link))
	}
	login.Limits = access.LoginLimits{
		Muted: !p.Has("can_msg"), NoDirect: !p.Has("allow_pm"), MaxLength: p.MaxMessageLength, Delay: time.Duration(p.PostDelay) * time.Second,
	}
	if p.Has("idle_kick") {
		login.Latest, login.Limits.Idle = login.Expires, time.Duration(s.settings.Idle)
		login.Expires = idleEnd(&login, now)
	}
	return login
}

func (s *script) probe(ctx context.Context, name, password string) (lines []string, err error) {
	reply, hops, err := s.client.Ask(ctx, ras.Question{Name: name, Password: password})
	for i, hop := range hops {
		lines = append(lines, fmt.Sprintf("%d. %s %s", i+1, hop.Script, hop.Outcome))
	}
	switch {
	case err != nil:
		return lines, err
	case !reply.Admitted:
		return lines, errWrong()
	}
	login := s.describe(access.Login{}, reply, time.Time{})
	lines = append(lines, field("version", reply.Version), field("uid", cmp.Or(reply.UID, "none, so the reply proves no identity")),
		field("group", fmt.Sprint(reply.Group)), field("level", fmt.Sprint(reply.Level)))
	if reply.Title != "" {
		lines = append(lines, field("title", bot.Code(reply.Title)))
	}
	for _, link := range reply.Links {
		lines = append(lines, field("link", bot.Code(link.Label)+" "+bot.Code(link.URL)))
	}
	if !s.admits(reply) {
		return lines, bot.Errorf(bot.Unauthenticated, "The reply has no uid, and this login has `require_uid`.")
	}
	return append(lines, field("limits", strings.Join(Limits(login.Limits), "; ")),
		field("grants", strings.Join(login.Grants, " ")), field("roles", strings.Join(rolesOf(s.settings, s.person(name, reply).groups), ", "))), nil
}
