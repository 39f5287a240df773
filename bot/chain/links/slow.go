package links

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/chain/rule"
	"github.com/grantbot/grantbot/bot/httpclient"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/bot/outside"
)

const (
	maxAnswer = 64 << 10
	maxReason = 300
	// maxAsking bounds the programs or requests that one link has under way. More wait, within the timeout.
	maxAsking = 32
)

// A slow link asks something outside the bot.
type slow struct {
	*link
	send    func(ctx context.Context, facts []byte, answer io.Writer) error
	secrets outside.Secrets
	asking  chan struct{}
	cache   *limit.Cache[cached]
}

type cached struct {
	verdict chain.Verdict
	asked   time.Time
}

func (l *link) makeSlow() error {
	s := &slow{link: l, asking: make(chan struct{}, maxAsking), cache: limit.NewCache[cached](4096)}
	s.secrets = outside.SecretsIn(slices.Concat(append(slices.Collect(maps.Values(l.Headers)), l.URL), l.Run, slices.Collect(maps.Values(l.Env)))...)
	l.answer = s.ask
	if l.Kind == "http" {
		return s.makeHTTP()
	}
	return s.makeExec()
}

func (s *slow) makeHTTP() error {
	base := outside.Request{Method: http.MethodPost, URL: strings.TrimSpace(s.URL.Reveal()), Header: http.Header{"Content-Type": {"application/json"}}, Repeatable: true, Secrets: s.secrets}
	base.Transport = httpclient.NewTransport()
	if err := outside.CheckURL(base.URL); err != nil {
		return s.Pos.Errorf("%w", err)
	}
	for name, value := range s.Headers {
		base.Header.Set(name, strings.TrimSpace(value.Reveal()))
		if !outside.FitsHeader(base.Header.Get(name)) {
			return s.Pos.Errorf("the header %s has a line break", name)
		}
	}
	s.send = func(ctx context.Context, facts []byte, answer io.Writer) error {
		request := base
		request.Body = string(facts)
		return request.Send(ctx, answer)
	}
	return nil
}

func (s *slow) makeExec() error {
	warning, err := outside.CheckRun(s.folder.Dir, s.Run)
	if err != nil {
		return s.Pos.Errorf("%w", err)
	} else if warning != "" {
		s.warn(s.Pos, "%s", warning)
	}
	base := outside.Program{Dir: s.folder.Dir, Grace: 250 * time.Millisecond}
	for _, word := range s.Run {
		base.Argv = append(base.Argv, word.Reveal())
	}
	for name, value := range s.Env {
		base.Env = append(base.Env, name+"="+value.Reveal())
	}
	s.send = func(ctx context.Context, facts []byte, answer io.Writer) error {
		program, complaints := base, outside.NewOutput(1000)
		program.Stdin, program.Stdout, program.Stderr = append(facts, '\n'), answer, complaints
		return complaints.Explain(program.Run(ctx), s.secrets)
	}
	return nil
}

func (s *slow) ask(ctx context.Context, q chain.Question) (chain.Verdict, error) {
	if q.Survey {
		return chain.Verdict{Answer: chain.Pass, MightAllow: true, MightDeny: true}, nil
	}
	facts, _ := s.facts(q)
	if s.Cache == 0 {
		return s.fetch(ctx, facts)
	}
	timeless := facts
	timeless.Now = time.Time{}
	encoded, err := json.Marshal(timeless)
	if err != nil {
		return chain.Verdict{}, err
	}
	// A name can pass to another user, so the key has the user's ID too.
	key := fmt.Sprintf("%s %x", q.Rights.Caller.UserID, sha256.Sum256(encoded))
	if c, ok := s.cache.Get(key); ok && facts.Now.Sub(c.asked).Abs() < time.Duration(s.Cache) {
		return c.verdict, nil
	}
	verdict, err := s.fetch(ctx, facts)
	if err == nil {
		s.cache.Put(key, cached{verdict, facts.Now})
	}
	return verdict, err
}

func (s *slow) fetch(ctx context.Context, facts rule.Facts) (chain.Verdict, error) {
	encoded, err := json.Marshal(facts)
	if err != nil {
		return chain.Verdict{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, time.Duration(s.Timeout))
	defer cancel()
	select {
	case s.asking <- struct{}{}:
		defer func() { <-s.asking }()
	case <-ctx.Done():
		// Anyone can crowd a link, so this is no error for on_error to let pass.
		return chain.Verdict{Answer: chain.Deny, Reason: "the check is too busy; try again"}, nil
	}
	out := outside.NewOutput(maxAnswer)
	if err := s.send(ctx, encoded, out); err != nil {
		return chain.Verdict{}, err
	}
	return s.read(out)
}

func (s *slow) read(out *outside.Output) (chain.Verdict, error) {
	var reply struct {
		Answer string `json:"answer"`
		Reason string `json:"reason"`
		Silent bool   `json:"silent"`
	}
	data, whole := out.Whole()
	if !whole {
		return chain.Verdict{}, errors.New("its answer is over 64 KiB")
	}
	err := json.Unmarshal(bytes.TrimPrefix(data, []byte("\ufeff")), &reply)
	answer := chain.Answer(strings.ToLower(strings.TrimSpace(reply.Answer)))
	if err != nil || !slices.Contains([]chain.Answer{chain.Allow, chain.Deny, chain.Pass}, answer) {
		return chain.Verdict{}, errors.New(`its answer is not one JSON object like {"answer": "allow|deny|pass", "reason": "…"}`)
	}
	return chain.Verdict{Answer: answer, Reason: bot.Clip(bot.Redact(s.secrets.Hide(reply.Reason)), maxReason), Silent: reply.Silent}, nil
}
