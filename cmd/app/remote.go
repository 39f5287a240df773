package app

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

	"github.com/grantbot/grantbot/bot"
)

// remote is the flags of a subcommand that can work on a running bot.
type remote struct {
	URL   string `placeholder:"URL" help:"A running bot, in place of the data folder."`
	Token string `placeholder:"TOKEN" help:"The token for --url; else $$GRANTBOT_TOKEN, which other users cannot see."`
}

// AfterApply refuses a token with no URL, with which the command would run as the owner, on the data folder.
func (r remote) AfterApply() error {
	if r.Token != "" && r.URL == "" {
		return errors.New("--token needs --url")
	}
	return nil
}

// call sends a request to the running bot, and returns the body of a success. The caller closes it.
func (r remote) call(ctx context.Context, v *invocation, method, path string, body io.Reader) (io.ReadCloser, error) {
	response, err := r.send(ctx, v, method, path, body)
	if err != nil {
		return nil, err
	}
	return response.Body, nil
}

// send is call for those who need the headers too.
func (r remote) send(ctx context.Context, v *invocation, method, path string, body io.Reader) (*http.Response, error) {
	token := r.Token
	if token == "" {
		token, _ = v.Env("GRANTBOT_TOKEN")
	}
	base, err := url.Parse(r.URL)
	switch {
	case err != nil || base.Host == "" || base.Scheme != "http" && base.Scheme != "https":
		return nil, errors.New("--url must be like http://127.0.0.1:4000")
	case token == "":
		return nil, errors.New("--url needs a token: set GRANTBOT_TOKEN, or give --token")
	}
	path, query, _ := strings.Cut(path, "?")
	target := base.JoinPath(path)
	target.RawQuery = cmp.Or(query, target.RawQuery)
	request, err := http.NewRequestWithContext(ctx, method, target.String(), body)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+strings.TrimSpace(token))
	client := http.Client{
		Transport:     &http.Transport{Proxy: http.ProxyFromEnvironment, ResponseHeaderTimeout: 2 * time.Minute, DisableKeepAlives: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, fmt.Errorf("cannot reach %s: %w", base.Host, errors.Unwrap(err))
	}
	if response.StatusCode == http.StatusOK {
		return response, nil
	}
	defer response.Body.Close()
	var failure struct {
		Error bot.Kind `json:"error"`
		Text  string   `json:"text"`
	}
	if json.NewDecoder(io.LimitReader(response.Body, 1<<20)).Decode(&failure) != nil || failure.Error == "" {
		return nil, fmt.Errorf("%s answered %s, and not as grantbot does", base.Host, response.Status)
	}
	return nil, fmt.Errorf("%s: %s", failure.Error, failure.Text)
}
