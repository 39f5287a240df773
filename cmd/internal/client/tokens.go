package client

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"time"
)

// An Env looks up an environment variable.
type Env func(name string) (string, bool)

func (e Env) get(name string) string {
	value, _ := e(name)
	return strings.TrimSpace(strings.TrimPrefix(value, "\ufeff"))
}

// Locate returns a Client for the URL that was given, or else that of GRANTBOT_URL, or else that of the last login.
func Locate(given string, env Env) (*Client, error) {
	address := given
	if address == "" {
		address = env.get("GRANTBOT_URL")
	}
	if address == "" {
		saved, err := loadLogins(env)
		if err != nil {
			return nil, err
		}
		address = saved.Last
	}
	if address == "" {
		return nil, errors.New("say where the bot is: give --url, or set GRANTBOT_URL")
	}
	return New(address)
}

// FindToken gives the Client the first of these: GRANTBOT_TOKEN, the file that GRANTBOT_TOKEN_FILE names, GitHub Actions'
// token for an audience that is by default the bot's URL, and the saved login for this very URL.
func (c *Client) FindToken(env Env, audience string) error {
	token, file := env.get("GRANTBOT_TOKEN"), env.get("GRANTBOT_TOKEN_FILE")
	switch {
	case token != "":
		c.Token = func(context.Context) (string, error) { return cleanToken(token) }
	case file != "":
		c.Token = func(context.Context) (string, error) { // a cluster replaces it as it runs out
			content, err := os.ReadFile(file)
			if err != nil {
				return "", fmt.Errorf("cannot read GRANTBOT_TOKEN_FILE: %w", err)
			}
			return cleanToken(string(content))
		}
	case env.get("ACTIONS_ID_TOKEN_REQUEST_URL") != "":
		c.Token = (&actionsToken{client: c, env: env, audience: cmp.Or(audience, env.get("GRANTBOT_AUDIENCE"), c.URL())}).get
	case env.get("GITHUB_ACTIONS") == "true":
		return errors.New("GitHub gave this job no token: add `permissions: {id-token: write}` to it, or set GRANTBOT_TOKEN")
	default:
		return c.useSavedLogin(env)
	}
	return nil
}

func (c *Client) useSavedLogin(env Env) error {
	saved, err := loadLogins(env)
	if err != nil {
		return err
	}
	token := saved.Tokens[c.URL()]
	if token == "" {
		return fmt.Errorf("there is no token for %s: run `grantbot login --url %[1]s`, or set GRANTBOT_TOKEN", c.URL())
	}
	c.Token = func(context.Context) (string, error) { return cleanToken(token) }
	return nil
}

func cleanToken(text string) (string, error) {
	token := strings.TrimSpace(strings.TrimPrefix(text, "\ufeff"))
	if token == "" || strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", errors.New("the token is empty, or has a space or a line break in it")
	}
	return token, nil
}

// actionsLife is how long one of GitHub's tokens is used. It lasts five minutes, and a job may wait far longer for its approval.
const actionsLife = time.Minute

// An actionsToken is the token that GitHub Actions gives a job.
type actionsToken struct {
	client   *Client
	env      Env
	audience string

	mu      sync.Mutex
	token   string
	fetched time.Time
}

func (a *actionsToken) get(ctx context.Context) (string, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if time.Since(a.fetched) < actionsLife {
		return a.token, nil
	}
	ctx, cancel := context.WithTimeout(ctx, connectLimit)
	defer cancel()
	token, err := a.fetch(ctx)
	if err != nil {
		return "", outage{fmt.Errorf("cannot get a token from GitHub Actions: %w", err), true}
	}
	a.token, a.fetched = token, time.Now()
	return token, nil
}

func (a *actionsToken) fetch(ctx context.Context) (string, error) {
	address, err := url.Parse(a.env.get("ACTIONS_ID_TOKEN_REQUEST_URL"))
	if err != nil {
		return "", errors.New("ACTIONS_ID_TOKEN_REQUEST_URL is not a URL")
	}
	query := address.Query()
	query.Set("audience", a.audience)
	address.RawQuery = query.Encode()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address.String(), nil)
	if err != nil {
		return "", err
	}
	request.Header.Set("Authorization", "Bearer "+a.env.get("ACTIONS_ID_TOKEN_REQUEST_TOKEN"))
	response, err := a.client.http.Do(request)
	if err != nil {
		return "", errors.Unwrap(err)
	}
	defer response.Body.Close()
	var answer struct{ Value string }
	if json.NewDecoder(io.LimitReader(response.Body, 1<<20)).Decode(&answer) != nil || answer.Value == "" {
		return "", fmt.Errorf("it answered with status %d, and no token", response.StatusCode)
	}
	return cleanToken(answer.Value)
}

// savedLogins is the file of tokens that `grantbot login` has got.
type savedLogins struct {
	Last   string            `json:"last,omitempty"`
	Tokens map[string]string `json:"tokens"` // by the bot's URL

	path string // empty if the environment names no folder for it
}

func loadLogins(env Env) (*savedLogins, error) {
	saved := &savedLogins{Tokens: map[string]string{}}
	dir := env.get("XDG_CONFIG_HOME")
	if dir == "" && runtime.GOOS == "windows" {
		dir = env.get("AppData")
	}
	if home := env.get("HOME"); dir == "" && home != "" {
		dir = filepath.Join(home, ".config")
	}
	if dir == "" {
		return saved, nil
	}
	saved.path = filepath.Join(dir, "grantbot", "logins.json")
	content, err := os.ReadFile(saved.path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return saved, nil
	case err != nil:
		return nil, err
	case json.Unmarshal(bytes.TrimPrefix(content, []byte("\ufeff")), saved) != nil || saved.Tokens == nil:
		return nil, fmt.Errorf("%s is damaged; delete it, and log in again", saved.path)
	}
	return saved, nil
}

// makeFolder is also called ahead of a login, so that no token is made which could not be kept.
func (s *savedLogins) makeFolder() error {
	if s.path == "" {
		return errors.New("there is nowhere to keep a token: set HOME or XDG_CONFIG_HOME")
	}
	return os.MkdirAll(filepath.Dir(s.path), 0o700)
}

func (s *savedLogins) save() error {
	content, _ := json.MarshalIndent(s, "", "  ") // strings always encode
	return replaceFile(s.path, bytes.NewReader(append(content, '\n')))
}
