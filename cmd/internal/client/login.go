package client

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/grantbot/grantbot/bot"
)

// A Login gets a person's token by the device flow, and saves it.
type Login struct {
	*Client
	Env    Env
	Label  string
	Grants []string
	For    string
	// Show tells the person where to go, and which code they should find there.
	Show func(link, code string)
}

// An oauthAnswer has the fields of RFC 8628 that are used here.
type oauthAnswer struct {
	DeviceCode  string `json:"device_code"`
	UserCode    string `json:"user_code"`
	Link        string `json:"verification_uri_complete"`
	Interval    int    `json:"interval"`
	Token       string `json:"access_token"`
	Error       string `json:"error"`
	Description string `json:"error_description"`
}

// Do returns a line that says who is logged in, and where the token is kept.
func (l *Login) Do(ctx context.Context) (string, error) {
	saved, err := loadLogins(l.Env)
	if err == nil {
		err = saved.makeFolder()
	}
	if err != nil {
		return "", err
	}
	token, err := l.obtain(ctx)
	if err != nil {
		return "", err
	}
	if saved, err = loadLogins(l.Env); err != nil { // another login may have changed it meanwhile
		return "", err
	}
	replaced := saved.Tokens[l.URL()]
	saved.Last, saved.Tokens[l.URL()] = l.URL(), token
	if err := saved.save(); err != nil {
		return "", errors.Join(err, l.revoke(ctx, token))
	}
	if replaced != "" {
		_ = l.revoke(ctx, replaced) // it has most likely run out
	}
	l.Token = func(context.Context) (string, error) { return token, nil }
	var session struct{ User string }
	if answer, err := l.command(ctx, "bot:session", "get"); err == nil && json.Unmarshal(answer.Data, &session) == nil && session.User != "" {
		return fmt.Sprintf("Logged in to %s as %s. The token is in %s.", l.URL(), session.User, saved.path), nil
	}
	return fmt.Sprintf("Logged in to %s. The token is in %s.", l.URL(), saved.path), nil
}

func (l *Login) obtain(ctx context.Context) (string, error) {
	start, err := l.post(ctx, "v1/login/start", url.Values{"label": {l.Label}, "scope": {strings.Join(l.Grants, " ")}, "for": {l.For}})
	if err != nil {
		return "", err
	}
	if start.DeviceCode == "" {
		return "", fmt.Errorf("the bot will not start a login: %s", cmp.Or(start.Description, start.Error))
	}
	l.Show(start.Link, start.UserCode)
	poll := url.Values{"grant_type": {"urn:ietf:params:oauth:grant-type:device_code"}, "device_code": {start.DeviceCode}}
	for interval := time.Duration(max(1, start.Interval)) * time.Second; sleep(ctx, interval); {
		answer, err := l.post(ctx, "v1/login/token", poll)
		if err != nil {
			return "", err
		}
		switch answer.Error {
		case "":
			return cleanToken(answer.Token)
		case "authorization_pending":
		case "slow_down", "temporarily_unavailable":
			interval += 5 * time.Second
		case "access_denied":
			return "", errors.New("the login was turned down")
		case "expired_token":
			return "", errors.New("nobody answered in time; run `grantbot login` again")
		default:
			return "", fmt.Errorf("the login failed: %s", cmp.Or(answer.Description, answer.Error))
		}
	}
	return "", errors.New("the login was given up")
}

func (l *Login) post(ctx context.Context, path string, form url.Values) (oauthAnswer, error) {
	header := http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}
	sent := request{method: http.MethodPost, path: path, header: header, body: []byte(form.Encode())}
	return retrying(ctx, l.Client, sent, func(ctx context.Context, sent request) (answer oauthAnswer, err error) {
		response, err := l.send(ctx, sent)
		if err != nil {
			return answer, err
		}
		defer response.Body.Close()
		if json.NewDecoder(io.LimitReader(response.Body, 1<<20)).Decode(&answer) != nil || answer == (oauthAnswer{}) {
			return answer, l.strange(response)
		}
		return answer, nil
	})
}

// revoke has a token revoke itself. One that has ended already is no error.
func (c *Client) revoke(ctx context.Context, token string) error {
	var claims jwt.RegisteredClaims
	if _, _, err := jwt.NewParser().ParseUnverified(token, &claims); err != nil {
		return errors.New("it is not a token")
	}
	c.Token = func(context.Context) (string, error) { return token, nil }
	answer, err := c.command(ctx, "bot:token", "delete", claims.ID)
	if err == nil && !answer.OK && answer.Error != bot.Unauthenticated {
		err = errors.New(answer.Text)
	}
	if err != nil {
		return fmt.Errorf("the token could not be revoked, so send the bot `token delete %s`: %w", claims.ID, err)
	}
	return nil
}

// Logout forgets the saved token for the Client's bot, and revokes it. It reports whether there was one.
func (c *Client) Logout(ctx context.Context, env Env) (bool, error) {
	saved, err := loadLogins(env)
	if err != nil || saved.Tokens[c.URL()] == "" {
		return false, err
	}
	token := saved.Tokens[c.URL()]
	delete(saved.Tokens, c.URL())
	return true, errors.Join(saved.save(), c.revoke(ctx, token))
}
