package rest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
)

const downloadTimeout = 5 * time.Minute

var errForeignFile = errors.New("the file is not on Discord's own servers, so it was not fetched")

// Download opens an attachment. It sends no token, and asks only Discord's CDN or the API's own host.
// Its errors never hold the address, whose signature lets anyone read the file.
func (c *Client) Download(ctx context.Context, address string) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil || !c.servesFiles(request.URL) {
		return nil, errForeignFile
	}
	request.Header.Set("User-Agent", c.session.UserAgent)
	client := http.Client{Transport: c.transport, Timeout: downloadTimeout, CheckRedirect: func(next *http.Request, earlier []*http.Request) error {
		if len(earlier) > 3 || !c.servesFiles(next.URL) {
			return errForeignFile
		}
		return nil
	}}
	response, err := client.Do(request)
	if err != nil {
		return nil, fmt.Errorf("cannot fetch the file: %w", withoutAddress(err))
	}
	if response.StatusCode != http.StatusOK {
		_ = response.Body.Close() // the status is all that matters
		return nil, fmt.Errorf("cannot fetch the file: %w", &Error{Status: response.StatusCode})
	}
	return response.Body, nil
}

func (c *Client) servesFiles(address *url.URL) bool {
	origin := strings.ToLower(address.Scheme + "://" + address.Host + "/")
	own := origin == "https://cdn.discordapp.com/" || origin == "https://media.discordapp.net/" || strings.HasPrefix(strings.ToLower(c.base), origin)
	return own && address.User == nil
}

func withoutAddress(err error) error {
	if addressed, ok := errors.AsType[*url.Error](err); ok {
		return addressed.Err
	}
	return err
}
