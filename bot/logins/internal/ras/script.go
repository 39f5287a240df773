package ras

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"net"
	"net/url"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
)

// A script is a URL from the config.
type script struct {
	url   *url.URL
	place string
	id    string // stands for place in a user's tie, since the query may hold a key
}

func newScript(u *url.URL) script {
	sum := sha256.Sum256([]byte(place(u)))
	return script{u, place(u), hex.EncodeToString(sum[:8])}
}

// place is the same for all ways to write one script's URL, over http or https.
func place(u *url.URL) string {
	port := u.Port()
	if u.Scheme == "http" && port == "80" || u.Scheme == "https" && port == "443" {
		port = ""
	}
	query := ownQuery(u)
	slices.Sort(query)
	return net.JoinHostPort(strings.ToLower(u.Hostname()), port) + cmp.Or(u.EscapedPath(), "/") + "?" + strings.Join(query, "&")
}

// ownQuery returns the items of a URL's query, as they are written, less those of the question.
func ownQuery(u *url.URL) []string {
	return slices.DeleteFunc(strings.Split(u.RawQuery, "&"), func(item string) bool {
		key, _, _ := strings.Cut(item, "=")
		return slices.Contains([]string{"", "username", "password", "ip", "rasver"}, key)
	})
}

// show writes a URL without its user or query.
func show(u *url.URL) string {
	shown := bot.Clip((&url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path}).String(), 200)
	if len(ownQuery(u)) > 0 {
		shown += "?…"
	}
	return bot.Code(shown)
}
