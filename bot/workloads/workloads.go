// Package workloads lets a CI job or a pod call with the JWT that its platform gave it, so that it stores no secret.
// An agent can do the same with an access token from a login's provider.
package workloads

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/internal/issuer"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/config"
)

// A Service has the config's rules. It is safe for concurrent use.
type Service struct {
	engine *access.Engine
	log    *slog.Logger
	rules  []rule
	// noted limits the log's lines about JWTs that match no rule. Anyone can get one from a public issuer.
	noted *limit.Limiter
}

type rule struct {
	config.Workload
	issuer *issuer.Issuer
	digest string // differs between any two rules that a waiting request should not carry over between
}

// New returns a Service. It fetches no keys yet.
func New(settings []config.Workload, engine *access.Engine, log *slog.Logger) (*Service, error) {
	s := &Service{engine: engine, log: log, noted: limit.New(config.Rate{Count: 10, Per: time.Minute})}
	issuers := map[issuer.Settings]*issuer.Issuer{}
	for _, w := range settings {
		source := issuer.Settings{Name: w.Issuer, KeysURL: w.KeysURL, KeysFile: w.KeysFile, TLSCA: w.TLSCA}
		if issuers[source] == nil {
			var err error
			if issuers[source], err = issuer.New(source, engine.Now, log); err != nil {
				return nil, w.Pos.Errorf("workload %s: %w", w.Name, err)
			}
		}
		claims, _ := json.Marshal(w.Claims) // strings always encode
		digest := sha256.Sum256(fmt.Appendf(nil, "%q %q %q %s", w.Name, w.Issuer, w.Audience, claims))
		s.rules = append(s.rules, rule{w, issuers[source], fmt.Sprintf("%x", digest[:12])})
	}
	return s, nil
}

// Knows reports whether a JWT claims to be from the issuer of any rule.
func (s *Service) Knows(raw string) bool {
	if len(s.rules) == 0 {
		return false
	}
	name := issuer.NameIn(raw)
	return slices.ContainsFunc(s.rules, func(r rule) bool { return r.Issuer == name })
}

// Authenticate makes the caller the service user of the first rule that a JWT matches.
func (s *Service) Authenticate(ctx context.Context, c *bot.Caller, raw string) error {
	name, verified := issuer.NameIn(raw), map[*issuer.Issuer]issuer.Claims{}
	var failure error
	var subject string
	var misses []string
	for _, r := range s.rules {
		if r.Issuer != name {
			continue
		}
		if _, tried := verified[r.issuer]; !tried {
			verified[r.issuer], failure = r.issuer.Verify(ctx, raw)
		}
		claims := verified[r.issuer]
		if claims == nil {
			continue
		}
		missed := r.missedBy(claims)
		if missed == "" {
			return s.admit(c, r, claims)
		}
		subject = strings.Join(claims["sub"], " ")
		misses = append(misses, fmt.Sprintf("%s: %s is %.100q", r.Name, missed, claims[missed]))
	}
	if failure != nil {
		return failure
	}
	if s.noted.Take(name, s.engine.Now()) == 0 {
		s.log.Info("a workload's token matches no rule", "issuer", name, "sub", bot.Redact(bot.Clip(subject, 200)), "why", bot.Redact(strings.Join(misses, "; ")))
	}
	return bot.Errorf(bot.Unauthenticated, "That token's audience and claims match no workload of this bot. Its log says which differ.")
}

// missedBy returns the first claim that is not as the rule wants it, or "".
func (r rule) missedBy(claims issuer.Claims) string {
	if !slices.Contains(claims["aud"], r.Audience) {
		return "aud"
	}
	for _, name := range slices.Sorted(maps.Keys(r.Claims)) {
		if !slices.ContainsFunc(claims[name], func(value string) bool { return slices.Contains(r.Claims[name], value) }) {
			return name
		}
	}
	return ""
}

func (s *Service) admit(c *bot.Caller, r rule, claims issuer.Claims) error {
	state, err := s.engine.State()
	if err != nil {
		return err
	}
	u, err := state.ServiceUser(r.As)
	if err != nil {
		return err
	}
	c.UserID, c.User, c.Proof = u.ID, u.Name, bot.ByWorkload
	c.Via, c.ViaName, c.Rule = bot.ViaWorkload, string(r.Name), r.digest
	c.Claims = make(map[string]string, len(claims))
	for name, values := range claims {
		c.Claims[name] = bot.Redact(strings.Join(values, " "))
	}
	return nil
}

// RuleStands refuses a workload whose rule has been changed or removed, or now names another user. Its JWT may have run out.
func (s *Service) RuleStands(state *access.State, c *bot.Caller) error {
	for _, r := range s.rules {
		if r.digest != c.Rule {
			continue
		}
		if u, err := state.ServiceUser(r.As); err == nil && u.ID == c.UserID {
			return nil
		}
	}
	return bot.Errorf(bot.Denied, "The workload %s has been changed or removed since.", bot.Code(c.ViaName))
}

// Check fetches each rule's keys, and says what it found, a line to a rule.
func (s *Service) Check(ctx context.Context) (lines []string, problems error) {
	for _, r := range s.rules {
		count, err := r.issuer.Check(ctx)
		if err != nil {
			problems = errors.Join(problems, fmt.Errorf("workload %s: %w", r.Name, err))
			continue
		}
		lines = append(lines, fmt.Sprintf("Workload %s: its issuer has %s. It acts as the service user %s.", r.Name, bot.Count(count, "key"), r.As))
	}
	return lines, problems
}
