package links

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/chain/rule"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/config"
)

// A link is what all kinds share: what it is asked about, and what a failure means.
type link struct {
	*config.Link
	folder   Folder
	name     string
	grants   []string
	scope    *shiro.Trie
	answer   func(context.Context, chain.Question) (chain.Verdict, error)
	logged   *limit.Limiter // anyone can make a link fail, as often as they like
	when     *rule.Rule     // nil if it has none
	warnings []error
}

func (f Folder) newLink(name string, src config.Source) (*link, error) {
	settings, err := config.DecodeLink(src)
	if err != nil {
		return nil, err
	}
	l := &link{Link: settings, folder: f, name: name, grants: config.Strings(settings.Permissions), logged: limit.New(config.Rate{Count: 5, Per: time.Minute})}
	l.warnings = settings.Warnings
	if len(l.grants) == 0 {
		l.grants = []string{"*"}
	}
	if l.scope, err = shiro.New(l.grants...); err != nil {
		return nil, l.Pos.Errorf("%w", err)
	}
	for _, grant := range l.grants {
		if len(commandsUnder(f.Catalog(), grant)) == 0 && !f.namesMessages(grant) && !shiro.Overlaps(grant, "bot:util:metrics:get") {
			l.warn(l.Pos, "%s matches no command", grant)
		}
	}
	if l.Kind == "rule" {
		return l, l.makeRule()
	}
	return l, l.makeSlow()
}

func (l *link) warn(at config.Pos, format string, args ...any) {
	l.warnings = append(l.warnings, at.Errorf(format, args...))
}

func commandsUnder(catalog *bot.Catalog, grants ...string) []*bot.Spec {
	return slices.DeleteFunc(slices.Clone(catalog.Specs()), func(spec *bot.Spec) bool {
		return !slices.ContainsFunc(chain.Forms(spec, nil), func(f chain.Form) bool {
			return slices.ContainsFunc(grants, func(grant string) bool { return shiro.Overlaps(grant, f.Permission) })
		})
	})
}

// namesMessages reports whether a grant names a kind of listener or parser, as * does not.
func (f Folder) namesMessages(grant string) bool {
	kinds, _, _ := strings.Cut(grant, ":")
	return kinds != "*" && shiro.Overlaps(kinds, f.Kinds.AllMessages())
}

func (l *link) Name() string { return l.name }

// NamesRole reports whether the link is a rule that goes by the role.
func (l *link) NamesRole(name string) bool { return l.when != nil && l.when.NamesRole(name) }

// Covers goes by overlap, as a block does, so that a question about all deploys meets a freeze on one.
func (l *link) Covers(permission string) bool {
	message := l.folder.Kinds.IsMessagePermission(permission)
	return !message && l.scope.Check(permission) || slices.ContainsFunc(l.grants, func(grant string) bool {
		return (!message || l.folder.namesMessages(grant)) && shiro.Overlaps(grant, permission)
	})
}

func (l *link) Ask(ctx context.Context, q chain.Question) chain.Verdict {
	v, err := l.answer(ctx, q)
	if err != nil {
		if l.logged.Take("", q.Rights.Now) == 0 {
			l.folder.Log.Warn("a link failed", "link", l.name, "permission", q.Permission, "on_error", l.OnError, "err", bot.Redact(err.Error()))
		}
		v = chain.Verdict{Answer: chain.Answer(l.OnError), Reason: cmp.Or(v.Reason, "the check failed; the bot's log says why")}
		if errors.Is(err, context.DeadlineExceeded) {
			v.Reason = "the check timed out"
		}
	}
	if v.Answer == chain.Allow && !l.scope.Check(q.Permission) {
		return chain.Verdict{Answer: chain.Pass, Reason: "it covers only a part of this"}
	}
	v.Silent = v.Answer == chain.Deny && (v.Silent || l.Silent)
	return v
}

func (l *link) facts(q chain.Question) (rule.Facts, *bot.Spec) {
	spec := rule.SpecOf(l.folder.Catalog(), q.Permission)
	return rule.Gather(q.Rights, q.Permission, spec, q.Args), spec
}

func (l *link) makeRule() error {
	verdict := chain.Verdict{Answer: chain.Answer(l.Answer), Reason: l.Reason}
	switch {
	case verdict.Answer == chain.Deny && l.name > chain.RolesLink:
		l.warn(l.Pos, "this rule comes after %s, so it denies nobody whom a role allows; number it from 11 to 89", chain.RolesLink)
	case verdict.Answer == chain.Allow && len(l.Permissions) == 0:
		l.warn(l.Pos, "this rule allows every command, role changes and tokens too; narrow it with permissions")
	}
	if l.When == "" {
		l.answer = func(context.Context, chain.Question) (chain.Verdict, error) { return verdict, nil }
		return nil
	}
	when, err := rule.Compile(l.When)
	if err != nil {
		return l.WhenPos.Errorf("when: %w", err)
	}
	l.when = when
	if err := when.Check(commandsUnder(l.folder.Catalog(), l.grants...)...); err != nil {
		l.warn(l.WhenPos, "when: %w", err)
	}
	l.answer = func(_ context.Context, q chain.Question) (chain.Verdict, error) {
		facts, spec := l.facts(q)
		pass := chain.Verdict{Answer: chain.Pass}
		if name := when.Missing(spec, facts); name != "" {
			pass.Reason = "it goes by --" + name + ", which was not given"
		}
		switch holds, err := when.Holds(facts); {
		case q.Survey && (err != nil || (verdict.Answer == chain.Deny || !holds) && when.NeedsArgs(spec, facts)):
			pass.MightAllow = verdict.Answer == chain.Allow
			pass.MightDeny = verdict.Answer == chain.Deny || err != nil && chain.Answer(l.OnError) == chain.Deny
		case err != nil:
			return pass, fmt.Errorf("when: %w", err)
		case holds:
			return verdict, nil
		}
		return pass, nil
	}
	return nil
}
