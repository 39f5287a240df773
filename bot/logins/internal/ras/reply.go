// Package ras asks scripts that speak AddonChat's Remote Authentication System, versions 1.0 to 2.1.
package ras

import (
	"encoding/csv"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/logins/internal/remote"
	"github.com/grantbot/grantbot/config"
)

const (
	maxLinks     = 10 // of each kind
	maxLinkBytes = 500
	maxTextBytes = 100
	groupPrefix  = "user.usergroup."
)

// A Person is what a script said of whoever asked, with guest defaults filled in.
// It holds only keys that RAS defines. For a refusal it holds the Version at most.
type Person struct {
	Admitted bool
	Version  string
	Script   string // the ID of the script that answered
	UID      string // empty if the reply proves no identity

	Privileges                  []string // those that are true, sorted
	Group, Level                int
	PostDelay, MaxMessageLength int
	Title                       string
	Links                       []Link
}

// A Link is an item of the person's menu.
type Link struct{ Label, URL string }

// Has reports whether a privilege is true.
func (p *Person) Has(privilege string) bool { return slices.Contains(p.Privileges, privilege) }

// A reply is one script's text, as keys with each value that they were given.
type reply struct {
	values  map[string][]string
	daisies []string
	retreat bool
	older   string // the number of a 1.0 reply
}

// olderForm is a 1.0 reply, or the -1 and some words with which real scripts refuse.
var olderForm = regexp.MustCompile(`^(?:[0-4]$|-1\b)`)

func parse(body string) reply {
	body = strings.TrimFunc(body, isPadding)
	r := reply{values: map[string][]string{}, older: olderForm.FindString(body)}
	if r.older != "" {
		return r
	}
	for line := range strings.Lines(body) {
		key, value, paired := strings.Cut(line, "=")
		key, value = strings.ToLower(strings.TrimFunc(key, isPadding)), strings.TrimSpace(value)
		switch {
		case key == "auth.daisy.retreat":
			r.retreat = true
		case key == "auth.daisy" && value != "" && !r.retreat:
			r.daisies = append(r.daisies, unquote(value))
		case paired:
			r.values[key] = append(r.values[key], value)
		}
	}
	return r
}

// isPadding takes in the byte order mark, of which PHP sends one for each file that was saved with it.
func isPadding(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' }

func unquote(value string) string {
	if n := len(value); n >= 2 && value[0] == value[n-1] && (value[0] == '"' || value[0] == '\'') {
		return strings.TrimSpace(value[1 : n-1])
	}
	return value
}

func isYes(value string) bool {
	on, _ := config.ParseBool(unquote(value))
	return on || unquote(value) == "1"
}

// yes needs a key to be given, and to be a yes each time.
func (r reply) yes(key string) bool {
	return len(r.values[key]) > 0 && !slices.ContainsFunc(r.values[key], func(v string) bool { return !isYes(v) })
}

func (r reply) last(key string) string {
	if values := r.values[key]; len(values) > 0 {
		return values[len(values)-1]
	}
	return ""
}

// number returns the last of a setting's values that is a number from 0 to most, or else 0.
func (r reply) number(name string, most int) int {
	for _, value := range slices.Backward(r.values[groupPrefix+name]) {
		if n, err := strconv.Atoi(unquote(value)); err == nil && n >= 0 && n <= most {
			return n
		}
	}
	return 0
}

// assume gives settings the values that they take when the script leaves them out.
func (r reply) assume(settings map[string]string) {
	for name, value := range settings {
		if key := groupPrefix + name; !config.IsPrivilege(name) {
			r.values[key] = slices.Insert(r.values[key], 0, value)
		} else if r.values[key] == nil {
			r.values[key] = []string{value}
		}
	}
}

var versionForm = regexp.MustCompile(`^2(\.\d)?$`)

// verdict finds the version and whether the script admits, and fills in what an older version implies.
func (r reply) verdict() (version string, admitted bool, err error) {
	if r.older != "" {
		rank, _ := strconv.Atoi(r.older)
		for name, least := range map[string]int{"can_login": 1, "is_admin": 2, "can_grant": 3, "allow_admin_console": 4} {
			r.values[groupPrefix+name] = []string{strconv.FormatBool(rank >= least)}
		}
		return "1.0", rank > 0, nil
	}
	version, admitted = unquote(r.last("scras.version")), r.yes(groupPrefix+"can_login")
	switch {
	case version == "2" || version == "2.0":
		r.assume(map[string]string{"can_msg": "1", "can_action": "1"})
	case versionForm.MatchString(version):
	case admitted:
		return "", false, remote.Faultf("gave a reply with no `scras.version` of 2.0 or 2.1")
	case r.values[groupPrefix+"can_login"] == nil:
		return "", false, remote.Faultf("gave a reply that is not RAS")
	default:
		version = ""
	}
	return version, admitted, nil
}

// person reads the reply that is the answer.
func (r reply) person(guest config.Guest, password string) (p Person, err error) {
	p.Version, p.Admitted, err = r.verdict()
	if !p.Admitted {
		return p, err
	}
	if p.UID, err = r.uid(); err != nil {
		return Person{}, err
	}
	r.assume(guest)
	r.assume(map[string]string{"can_msg": "1", "allow_pm": "1"})
	for _, key := range slices.Sorted(maps.Keys(r.values)) {
		if name, ok := strings.CutPrefix(key, groupPrefix); ok && config.IsPrivilege(name) && r.yes(key) {
			p.Privileges = append(p.Privileges, name)
		}
	}
	const most = 1<<31 - 1
	p.Group, p.Level = r.number("id", most), r.number("level", config.MaxLevel)
	p.PostDelay, p.MaxMessageLength = r.number("post_delay", most), r.number("max_msg_length", most)
	p.Title = plain(unquote(r.last(groupPrefix+"title")), password)
	p.Links = slices.Concat(r.links("user", p.Has("is_admin"), password), r.links("room", p.Has("is_admin"), password))
	return p, nil
}

// uid takes only a positive number: scripts give every stranger the same 0, -1 or word.
func (r reply) uid() (uid string, err error) {
	for _, value := range r.values["user.uid"] {
		n, err := strconv.ParseUint(unquote(value), 10, 64)
		if err != nil || n == 0 {
			continue
		}
		found := strconv.FormatUint(n, 10)
		if uid != "" && uid != found {
			return "", remote.Faultf("gave two different values for `user.uid`")
		}
		uid = found
	}
	return uid, nil
}

// plain makes a script's text fit to keep.
func plain(text, password string) string {
	return bot.Clip(strings.Join(strings.FieldsFunc(remote.Conceal(text, password), func(r rune) bool {
		return unicode.IsSpace(r) || unicode.IsControl(r)
	}), " "), maxTextBytes)
}

// links reads `"label", "url", "frame", "admins only"` from each key in turn, up to the first gap.
func (r reply) links(kind string, admin bool, password string) (links []Link) {
	for i := 0; i < maxLinks; i++ {
		value := r.last("url.remote." + kind + "." + strconv.Itoa(i))
		if value == "" {
			break
		}
		reader := csv.NewReader(strings.NewReader(spaceBeforeComma.ReplaceAllString(value, `",`)))
		reader.TrimLeadingSpace, reader.LazyQuotes = true, true
		fields, err := reader.Read()
		if err != nil || len(fields) < 2 || len(fields) > 3 && isYes(fields[3]) && !admin {
			continue
		}
		var target config.ScriptURL
		if target.UnmarshalText([]byte(fields[1])) == nil && len(fields[1]) <= maxLinkBytes && !holds(fields[1], password) {
			links = append(links, Link{plain(fields[0], password), target.URL.String()})
		}
	}
	return links
}

var spaceBeforeComma = regexp.MustCompile(`"\s+,`)

// holds reports whether a URL has the password in it, escaped or not, in any case.
func holds(link, password string) bool {
	query, _ := url.QueryUnescape(link)
	path, _ := url.PathUnescape(link)
	return strings.Contains(strings.ToLower(link+"\n"+query+"\n"+path), strings.ToLower(password)) || strings.Contains(link, url.QueryEscape(password))
}
