package policy

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/chain"
)

// anyValue is what chain.Form.Sample puts for a value that no grant names.
const anyValue = "(any)"

// A heldForm is one way to run a command that waits for approval.
type heldForm struct {
	spec             *bot.Spec
	name, permission string
}

// WithoutApprovers has a sentence for each command that too few people could approve now.
func WithoutApprovers(state *access.State, catalog *bot.Catalog, now time.Time) (sentences []string) {
	for _, form := range formsToApprove(catalog, state.Roles()) {
		if lack := form.lack(state, now); lack != "" {
			sentences = append(sentences, bot.Code(form.name)+" has "+lack)
		}
	}
	return sentences
}

// LosesApprovers is WithoutApprovers for the commands that had enough of them before a change.
func LosesApprovers(tx *access.Tx, catalog *bot.Catalog) (sentences []string) {
	for _, form := range formsToApprove(catalog, slices.Concat(tx.Before.Roles(), tx.Roles())) {
		if lack := form.lack(tx.State, tx.Now); lack != "" && form.lack(tx.Before, tx.Now) == "" {
			sentences = append(sentences, "That leaves "+bot.Code(form.name)+" with "+lack)
		}
	}
	return sentences
}

// formsToApprove tells apart the values that grants name, and those that a role's name stands for in approvals.by.
func formsToApprove(catalog *bot.Catalog, roles []*access.Role) (forms []heldForm) {
	var grants []string
	for _, role := range roles {
		grants = append(grants, role.Grants...)
	}
	for _, spec := range catalog.Specs() {
		if spec.Approvals == nil {
			continue
		}
		for _, form := range heldForms(spec, slices.Concat(grants, grantsByName(spec, roles))) {
			if !strings.Contains(spec.Approvers(form.Sample()), anyValue) {
				forms = append(forms, heldForm{spec, form.Name, form.Sample()})
			}
		}
	}
	return forms
}

// grantsByName returns a permission for each role that a command's placeholders could come to, where its values have no list.
func grantsByName(spec *bot.Spec, roles []*access.Role) (permissions []string) {
	for _, form := range chain.Forms(spec, nil) {
		sections := strings.Split(form.Permission, ":")
		marked := slices.Clone(sections)
		for i, section := range sections {
			if section == "*" {
				marked[i] = fmt.Sprintf("<%d>", i)
			}
		}
		by := regexp.QuoteMeta(bot.FoldName(spec.Approvers(strings.Join(marked, ":"))))
		pattern, err := regexp.Compile("^" + regexp.MustCompile(`<(\d+)>`).ReplaceAllString(by, "(?P<s${1}>.+)") + "$")
		if err != nil || pattern.NumSubexp() == 0 {
			continue
		}
		for _, role := range roles {
			values := pattern.FindStringSubmatch(bot.FoldName(role.Name))
			if values == nil {
				continue
			}
			filled := slices.Clone(sections)
			for i := range filled {
				if at := pattern.SubexpIndex(fmt.Sprint("s", i)); at >= 0 {
					filled[i] = values[at]
				}
			}
			permissions = append(permissions, strings.Join(filled, ":"))
		}
	}
	return permissions
}

// lack completes "… has " if too few people could approve the form, and is otherwise empty.
func (f heldForm) lack(state *access.State, now time.Time) string {
	name, needed := f.spec.Approvers(f.permission), max(1, f.spec.Approvals.Count)
	what, qualifies := "hold "+bot.Code(strings.ReplaceAll(f.permission, anyValue, "*"))+", beside the owners", func(r *access.Rights) bool { return r.Granted(f.permission) }
	var roles []*access.Role
	if name == "" {
		roles = state.RolesGranting(f.permission)
	} else {
		by := state.RoleNamed(name)
		if by == nil {
			return "no approver: there is no role " + bot.Code(name) + "."
		}
		what, qualifies = "have the role "+by.Name, func(r *access.Rights) bool { return r.Includes(by.ID) }
		roles = state.RolesIncluding(by.ID)
	}
	switch found := f.countApprovers(state, now, roles, qualifies, needed); {
	case found >= needed:
		return ""
	case found == 0:
		return "no approver: it takes people who " + what + "."
	default:
		return fmt.Sprintf("%s, and it takes %d who %s.", bot.Count(found, "approver"), needed, what)
	}
}

// countApprovers looks among the holders of some roles, and stops at enough. A group counts as enough, since its members are not known.
func (f heldForm) countApprovers(state *access.State, now time.Time, roles []*access.Role, qualifies func(*access.Rights) bool, enough int) int {
	found := map[string]bool{}
	try := func(subject, channel string) (isEnough bool) {
		c := &bot.Caller{UserID: subject, Channel: channel}
		if bot.IsGroup(subject) {
			c.UserID, c.Groups = "", []string{subject}
		}
		rights, err := state.Rights(c, now)
		if u := access.Get[*access.User](state, subject); err != nil || u != nil && u.Service {
			return false
		}
		rights = rights.WithoutTaken()
		if !qualifies(rights) || rights.Block(f.permission) != nil || !rights.Holds("bot:auth:request:approve") {
			return false
		}
		found[subject] = true
		return bot.IsGroup(subject) || len(found) >= enough
	}
	for _, role := range roles {
		for a := range state.Holders(role.ID, now) {
			if try(a.Subject, a.Channel) {
				return enough
			}
		}
		if role.ID != access.Everyone && role.ID != access.Member {
			continue
		}
		for u := range access.All[*access.User](state) {
			if try(u.ID, "") {
				return enough
			}
		}
	}
	return len(found)
}
