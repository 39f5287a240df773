package oidc

import (
	"cmp"
	"context"
	"encoding/json"
	"strings"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/directory"
	"github.com/grantbot/grantbot/bot/logins/internal/remote"
)

// claims are those of an ID token, or of UserInfo.
type claims map[string]json.RawMessage

// text returns a claim that is a string or a number, or "".
func (c claims) text(name string) string {
	var text string
	var number json.Number
	if json.Unmarshal(c[name], &text) != nil && json.Unmarshal(c[name], &number) == nil {
		return number.String()
	}
	return text
}

// groups reads a list of names, or a single one. A claim that is absent, null or of another shape tells nothing:
// Entra leaves it out for someone in many groups.
func (c claims) groups(name string) (groups []directory.Group, known bool) {
	var names []string
	if one := c.text(name); one != "" {
		names = []string{one}
	} else if json.Unmarshal(c[name], &names) != nil || names == nil {
		return nil, false
	}
	for _, name := range names {
		if name != "" {
			groups = append(groups, directory.Group{Name: name})
		}
	}
	return groups, true
}

// name is a suggestion for a user's name. Of an address it is the part before the @.
func (c claims) name() string {
	name, _, _ := strings.Cut(cmp.Or(c.text("preferred_username"), c.text("email"), c.text("name")), "@")
	return bot.Clip(name, 200)
}

// person reads the ID token, which may be nil, and asks UserInfo for whatever that lacks. Both must be about the subject.
// If UserInfo does not answer, what it would have said is unknown.
func (c *Client) person(ctx context.Context, p *provider, token *oauth2.Token, id *oidc.IDToken, subject string) (directory.Person, error) {
	person := directory.Person{ID: subject, Refresh: token.RefreshToken}
	take := func(read func(into any) error) error {
		var said claims
		if read(&said) != nil || subject == "" || said.text("sub") != subject {
			return remote.Faultf("gave claims about someone else")
		}
		person.Name = cmp.Or(person.Name, said.name())
		if c.ExternalClaim != "" {
			person.ExternalID = cmp.Or(person.ExternalID, said.text(c.ExternalClaim))
		}
		if !person.GroupsKnown {
			person.Groups, person.GroupsKnown = said.groups(c.settings.GroupsClaim)
		}
		return nil
	}
	if id != nil {
		if err := take(id.Claims); err != nil {
			return person, err
		}
	}
	if person.GroupsKnown && person.Name != "" && (c.ExternalClaim == "" || person.ExternalID != "") || !c.isSafe(p.UserInfoEndpoint()) {
		return person, nil
	}
	info, unanswered := p.UserInfo(ctx, oauth2.StaticTokenSource(token))
	if unanswered != nil {
		return person, nil //nolint:nilerr // the token alone shows who they are
	}
	err := take(info.Claims)
	return person, err
}
