package slack

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"sync/atomic"
	"time"

	"github.com/slack-go/slack"

	"github.com/grantbot/grantbot/bot/httpclient"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/listeners/chatkit"
)

const (
	callTimeout     = 30 * time.Second
	transferTimeout = 5 * time.Minute  // of a file
	patience        = 10 * time.Minute // with Slack's rate limits, for one call

	addScope = "add what is missing under OAuth & Permissions, and reinstall the app"
)

// An api is Slack's Web API. Its calls go through read or write, which wait out a rate limit and name the cause of a failure.
type api struct {
	*slack.Client
	http *http.Client
	// tokenRefusal is set from when Slack refuses the bot's token until it takes it again.
	tokenRefusal atomic.Pointer[error]
}

func newAPI(settings config.Slack) *api {
	client := httpclient.New()
	return &api{http: client, Client: slack.New(string(settings.BotToken),
		slack.OptionAppLevelToken(string(settings.AppToken)), slack.OptionAPIURL(settings.SlackURL+"/api/"), slack.OptionHTTPClient(client))}
}

// A tokenError says that Slack refuses one of the two tokens, which trying again cannot mend.
type tokenError struct{ key, code, remedy string }

func (e tokenError) Error() string {
	return fmt.Sprintf("Slack refuses %s (%s); %s", e.key, e.code, e.remedy)
}

func giveUpOnToken(err error) error {
	if errors.As(err, new(tokenError)) {
		return chatkit.GiveUp(err)
	}
	return err
}

// codeOf returns Slack's word for a refusal, such as not_in_channel, or "".
func codeOf(err error) string {
	refusal, _ := errors.AsType[slack.SlackErrorResponse](err)
	return refusal.Err
}

func refusesToken(err error) bool {
	return slices.Contains([]string{"invalid_auth", "not_authed", "account_inactive", "token_revoked", "token_expired", "not_allowed_token_type"}, codeOf(err))
}

// socketAddress is the one call that takes the app's token.
func (a *api) socketAddress(ctx context.Context) (address string, err error) {
	err = patiently(ctx, callTimeout, func(ctx context.Context) (err error) {
		_, address, err = a.StartSocketModeContext(ctx)
		return err
	})
	if refusesToken(err) || codeOf(err) == "missing_scope" {
		return "", tokenError{"app_token", codeOf(err), "under Basic Information, make an App-Level Token with the scope connections:write"}
	} else if err != nil {
		return "", fmt.Errorf("apps.connections.open: %w", err)
	}
	return address, nil
}

// write makes a call that must not happen twice. It is tried again only after a rate limit, which means that nothing was done.
func (a *api) write(ctx context.Context, method string, call func(context.Context) error) error {
	return a.explain(method, patiently(ctx, callTimeout, call))
}

// read makes a call that changes nothing, so it also tries once more if Slack did not answer.
func read[T any](ctx context.Context, a *api, method string, call func(context.Context) (T, error)) (value T, err error) {
	try := func(ctx context.Context) (err error) {
		value, err = call(ctx)
		return err
	}
	err = patiently(ctx, callTimeout, try)
	if err != nil && codeOf(err) == "" && rateLimit(err) == 0 && ctx.Err() == nil {
		err = patiently(ctx, callTimeout, try)
	}
	return value, a.explain(method, err)
}

func (a *api) explain(method string, err error) error {
	refusal, _ := errors.AsType[slack.SlackErrorResponse](err)
	switch {
	case err == nil:
		a.tokenRefusal.Store(nil)
		return nil
	case refusesToken(err):
		err = tokenError{"bot_token", refusal.Err, "copy the Bot User OAuth Token from OAuth & Permissions, once the app is installed"}
		a.tokenRefusal.Store(&err)
		return err
	case refusal.Err == "missing_scope":
		return fmt.Errorf("%s: %w: bot_token lacks %s; %s", method, err, refusal.Needed, addScope)
	case refusal.Err == "not_in_channel" || refusal.Err == "channel_not_found":
		return fmt.Errorf("%s: %w: invite the bot to the channel", method, err)
	}
	return fmt.Errorf("%s: %w", method, err)
}

// patiently makes a call, and makes it again after each wait that Slack asks for.
func patiently(ctx context.Context, timeout time.Duration, call func(context.Context) error) error {
	for waited := time.Duration(0); ; {
		attempt, cancel := context.WithTimeout(ctx, timeout)
		err := call(attempt)
		cancel()
		wait := rateLimit(err)
		waited += wait
		if wait == 0 || waited > patience {
			return withoutAddress(err)
		}
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return err
		}
	}
}

// rateLimit returns how long Slack asks to wait, or 0 if err is no rate limit.
func rateLimit(err error) time.Duration {
	if limited, ok := errors.AsType[*slack.RateLimitedError](err); ok {
		return max(limited.RetryAfter, time.Second)
	}
	if status, _ := errors.AsType[slack.StatusCodeError](err); status.Code == http.StatusTooManyRequests || codeOf(err) == "ratelimited" {
		return time.Second
	}
	return 0
}

// withoutAddress keeps a request's address out of the log. That of a socket, an upload or a response is a credential.
func withoutAddress(err error) error {
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return failed.Err
	}
	return err
}

// A turn is a lock that can be waited for with a context. Waiters get it in the order that they came.
type turn chan struct{}

func newTurn() turn { return make(turn, 1) }

func (t turn) take(ctx context.Context) error {
	select {
	case t <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (t turn) release() { <-t }
