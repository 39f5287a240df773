package actions

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/grantbot/grantbot/config"
)

const (
	defaultChoicesCache   = 30 * time.Second
	defaultChoicesTimeout = 5 * time.Second
	// retryChoicesAfter is the longest that a failure is remembered. Until then the source is left alone, and holds nobody up.
	retryChoicesAfter = 10 * time.Second

	maxChoicesBytes = 1 << 20
	maxChoices      = 10_000
	maxChoiceBytes  = 256
)

// A choiceList is the cached list of one choices_from. Commands that declare the same source share it.
type choiceList struct {
	read           func(context.Context) ([]byte, error) // its errors complete the sentence "it …"
	cache, timeout time.Duration
	now            func() time.Time
	log            *slog.Logger

	mu       sync.Mutex
	choices  []string
	known    bool  // there has been a good list
	failure  error // of the latest fetch
	fresh    time.Time
	fetching chan struct{} // closed when the fetch under way ends; nil if there is none
}

// get returns the list, fetched anew if it is stale. If that fails or outlasts ctx, the last good list serves.
func (l *choiceList) get(ctx context.Context) ([]string, error) {
	if done := l.refresh(ctx); done != nil {
		select {
		case <-done:
		case <-ctx.Done():
		case <-time.After(l.timeout + 2*time.Second): // nothing can stop the reading of a file on a mount that hangs
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.known {
		return nil, cmp.Or(l.failure, errors.New("it has not answered"))
	}
	return l.choices, nil
}

// refresh starts a fetch, unless one is under way or the list is fresh. It returns what to wait for, if anything.
func (l *choiceList) refresh(ctx context.Context) <-chan struct{} {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.fetching == nil && !l.now().Before(l.fresh) {
		l.fetching = make(chan struct{})
		go l.fetch(context.WithoutCancel(ctx)) // others may be waiting for it when this caller has gone
	}
	return l.fetching
}

func (l *choiceList) fetch(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, l.timeout)
	defer cancel()
	var choices []string
	data, err := l.read(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("timed out after %s", l.timeout)
	} else if err == nil {
		choices, err = parseChoices(data)
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	close(l.fetching)
	l.fetching = nil
	if err == nil {
		l.choices, l.known, l.failure, l.fresh = choices, true, nil, l.now().Add(l.cache)
		return
	}
	if l.known && l.failure == nil { // with no list, each run fails and is logged
		l.log.Warn("cannot get an argument's choices; the last good list stays", "err", "it "+err.Error())
	}
	l.failure, l.fresh = fmt.Errorf("it %w", err), l.now().Add(min(l.cache, retryChoicesAfter))
}

var (
	jsonList = regexp.MustCompile(`^\[\s*(["\d\]{\[-]|$)`)
	webPage  = regexp.MustCompile(`(?i)^<(!doctype|html|\?xml)`)
)

// parseChoices reads a JSON list, or a choice to a line. What cannot be meant as a list, such as a login page, is an error.
func parseChoices(data []byte) (choices []string, err error) {
	data, err = config.Text(data)
	if err != nil {
		return nil, errors.New("gave something that is not UTF-8 text")
	}
	data = bytes.TrimSpace(data)
	var items []string
	switch {
	case jsonList.Match(data):
		items, err = jsonChoices(data)
	case webPage.Match(data) || bytes.HasPrefix(data, []byte("{")):
		err = errNotAList
	default:
		for line := range strings.Lines(string(data)) {
			if !strings.HasPrefix(strings.TrimSpace(line), "#") {
				items = append(items, line)
			}
		}
	}
	for _, item := range items {
		item = strings.TrimSpace(item)
		if item != "" && len(item) <= maxChoiceBytes && !strings.ContainsFunc(item, func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Bidi_Control) }) {
			choices = append(choices, item)
		}
	}
	if len(choices) > maxChoices {
		return nil, fmt.Errorf("gave more than %d choices", maxChoices)
	}
	return choices, err
}

var errNotAList = errors.New("gave neither a choice to a line nor a JSON list of strings")

func jsonChoices(data []byte) ([]string, error) {
	var items []json.RawMessage
	if json.Unmarshal(data, &items) != nil {
		return nil, errNotAList
	}
	choices := make([]string, len(items))
	for i, item := range items {
		var number json.Number
		switch {
		case json.Unmarshal(item, &choices[i]) == nil:
		case json.Unmarshal(item, &number) == nil:
			choices[i] = number.String()
		default:
			return nil, errNotAList
		}
	}
	return choices, nil
}
