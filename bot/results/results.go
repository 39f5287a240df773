// Package results has the data of the built-in commands' replies that another part of the bot reads back, such as the web page.
// With one type for both sides, they cannot drift apart.
package results

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/chain"
)

// Paging says which part of a list a reply holds.
type Paging struct {
	Page  int `json:"page"`
	Pages int `json:"pages"`
	Total int `json:"total"`
}

// Text joins a page's lines and says how to get the next; with no lines it is none.
func (p Paging) Text(lines []string, none string) string {
	switch {
	case len(lines) == 0:
		return none
	case p.Page < p.Pages:
		lines = append(lines, fmt.Sprintf("Page %d of %d. Add `--page %d` for the next.", p.Page, p.Pages, p.Page+1))
	case p.Pages > 1:
		lines = append(lines, fmt.Sprintf("Page %d of %[1]d.", p.Page))
	}
	return strings.Join(lines, "\n")
}

// An Assignment is a role that a user or a group has.
type Assignment struct {
	Role    string    `json:"role"`
	User    string    `json:"user,omitempty"`
	Group   string    `json:"group,omitempty"`
	Through string    `json:"through,omitempty"` // the directory's group by which User has it
	Channel string    `json:"channel,omitempty"`
	Expires time.Time `json:"expires,omitzero"`
	From    time.Time `json:"from,omitzero"`
	Taken   bool      `json:"taken,omitempty"` // by break-glass

	// These are for grant holders.
	Takes string `json:"takes,omitempty"` // the role that Role may take by break-glass, which has the permission
	Part  bool   `json:"part,omitempty"`  // only a part of the permission is held
}

// A Session is the result of session get.
type Session struct {
	User       string       `json:"user"` // empty when not logged in
	Identity   string       `json:"identity,omitempty"`
	Owner      bool         `json:"owner"`
	Proof      bot.Proof    `json:"proof,omitempty"`
	Token      string       `json:"token_id,omitempty"`
	Program    bot.Via      `json:"program,omitempty"` // what calls, if no person
	Roles      []string     `json:"roles"`             // those that count here, included ones too
	Assigned   []Assignment `json:"assigned"`
	Identities []string     `json:"identities"`

	Held   []access.Holding `json:"held,omitempty"` // the user's roles in every place, by each route
	Blocks []Block          `json:"blocks,omitempty"`

	Via        string             `json:"via,omitempty"` // the outside login, of which the rest tell
	Level      int                `json:"level,omitempty"`
	Title      string             `json:"title,omitempty"`
	Privileges []string           `json:"privileges,omitempty"` // as grants
	Links      []access.LoginLink `json:"links,omitempty"`
}

// A Token is a token without its secret.
type Token struct {
	ID      string    `json:"id"`
	User    string    `json:"user"`
	Label   string    `json:"label,omitempty"`
	Grants  []string  `json:"grants"`
	Parent  string    `json:"parent,omitempty"`
	Agent   bool      `json:"agent,omitempty"`
	Created time.Time `json:"created"`
	Expires time.Time `json:"expires"`

	LastUsed    time.Time `json:"last_used,omitzero"`    // the start of that hour
	Descendants int       `json:"descendants,omitempty"` // in a list: the tokens that end with it
}

// Follows words what a token with no limit of its own can do, and is empty for any other.
// A token only narrows, so its * is not everything, and must not read as if it were.
func (t Token) Follows() string {
	switch {
	case !slices.Contains(t.Grants, "*"):
		return ""
	case t.Parent != "":
		return "whatever the token " + bot.Code(t.Parent) + " may do"
	}
	return "whatever " + t.User + " may do"
}

// A Device is one that a user has approved.
type Device struct {
	ID       string    `json:"id"`
	Approver string    `json:"approver"`
	Grants   []string  `json:"grants"`
	Parent   string    `json:"parent,omitempty"`
	Token    string    `json:"token_id,omitempty"`
	Waiting  bool      `json:"waiting,omitempty"` // it has yet to fetch its key
	Created  time.Time `json:"created"`
	LastUsed time.Time `json:"last_used,omitzero"` // the start of that hour
}

// A Code is a one-time code, or a URL that holds one.
type Code struct {
	Code    string    `json:"code,omitempty"`
	URL     string    `json:"url,omitempty"`
	Expires time.Time `json:"expires"`
}

// A MatrixRow is one form of a command. Basic is how everyone and member allow it, and Links who else has a say.
type MatrixRow struct {
	Command    string         `json:"command"`
	Permission string         `json:"permission"`
	Builtin    bool           `json:"builtin"`
	Approvals  int            `json:"approvals,omitempty"`
	Links      []string       `json:"links"`
	Basic      []access.Path  `json:"basic"`
	Cells      []MatrixCell   `json:"cells"`             // one for each role
	Roles      []string       `json:"roles,omitempty"`   // with --search: the roles of every page that allow it
	Stopped    *chain.Verdict `json:"stopped,omitempty"` // with --search: set if a link now denies it for each of those
	Unasked    []string       `json:"unasked,omitempty"` // with --search: the links that only a run asks, and that may decide otherwise
}

// A MatrixCell says whether, and how, a role allows a command.
type MatrixCell struct {
	Allowed bool           `json:"allowed"`
	Paths   []access.Path  `json:"paths,omitempty"`
	Link    *chain.Verdict `json:"link,omitempty"`    // set if a link now decides otherwise for a member with only this role
	Unasked []string       `json:"unasked,omitempty"` // the links that only a run asks, and that may decide otherwise
}

// Tokens is the result of token list.
type Tokens struct {
	Tokens []Token `json:"tokens"`
	Paging
}

// Devices is the result of device list.
type Devices struct {
	Devices []Device `json:"devices"`
	Paging
}

// Asking is what a device asks for, from device approve --dry-run.
type Asking struct {
	ID       string   `json:"id"`
	Grants   []string `json:"grants"`
	Commands []string `json:"commands"`
	From     string   `json:"from"`
	Replaces int      `json:"replaces,omitempty"`
}

// Linking is the two sides that a link code joins.
type Linking struct {
	Directory string `json:"directory,omitempty"` // set if Identity is an account there
	Linked    bool   `json:"linked"`
	User      string `json:"user"`
	Identity  string `json:"identity"`
	Label     string `json:"label,omitempty"`
	Device    string `json:"device,omitempty"`
	Blocked   bool   `json:"blocked,omitempty"`
}

// Matrix is the result of role matrix.
type Matrix struct {
	Roles    []string    `json:"roles"`
	Commands []MatrixRow `json:"commands"`
	More     bool        `json:"more,omitempty"`
	Paging
}

// Entries is the result of audit list.
type Entries struct {
	Entries  []audit.Entry `json:"entries"`
	Next     string        `json:"next,omitempty"`
	Previous string        `json:"previous,omitempty"` // the --after that finds newer entries
}

// Terminal is what a `grantbot login` asks for, from token approve --dry-run.
type Terminal struct {
	Label   string    `json:"label"`
	Grants  []string  `json:"grants"` // none is all that the user may do
	From    string    `json:"from"`
	Expires time.Time `json:"expires"`
}
