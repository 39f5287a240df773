package triggers

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/store"
)

// HookPermission returns what a token needs to call a hook.
func HookPermission(name string) string { return "bot:run:hook:call:" + strings.ToLower(name) }

// TakesSignature reports whether there is a hook with a name that GitHub may call.
func (s *Service) TakesSignature(name string) bool {
	h := s.declared.Load().hooks[strings.ToLower(name)]
	return h != nil && h.GitHubSecret != ""
}

// Verify makes the caller a hook's service user, if the body has that hook's signature.
// A refusal is counted and recorded, since GitHub does not try again and nobody else would know.
func (s *Service) Verify(c *bot.Caller, name string, body []byte, signature string) error {
	h := s.declared.Load().hooks[strings.ToLower(name)]
	if h == nil || h.GitHubSecret == "" {
		return errWrongSignature()
	}
	err := s.verify(c, h, body, signature)
	if err != nil {
		s.Count(bot.ViaHook, string(h.Name), "refused")
		s.Trail.Record((&acceptance{hook: h, m: &bot.Message{Caller: *c}}).entry(err))
	}
	return err
}

func errWrongSignature() error {
	return bot.Errorf(bot.Unauthenticated, "The signature does not match. Give GitHub the same secret as this hook's github_secret.")
}

func (s *Service) verify(c *bot.Caller, h *hook, body []byte, signature string) error {
	name := string(h.Name)
	mac := hmac.New(sha256.New, []byte(h.GitHubSecret))
	mac.Write(body)
	if !hmac.Equal([]byte(signature), []byte("sha256="+hex.EncodeToString(mac.Sum(nil)))) {
		return errWrongSignature()
	}
	state, err := s.Engine.State()
	if err != nil {
		return err
	}
	user, err := state.ServiceUser(h.As)
	if err != nil {
		return err
	}
	c.UserID, c.User, c.Via, c.ViaName = user.ID, user.Name, bot.ViaHook, string(h.Name)
	rights, err := s.Engine.Rights(c)
	if err == nil && rights.Block(HookPermission(name)) != nil { // the signature stands in for a grant, and a block beats those
		return bot.Errorf(bot.Denied, "%s is blocked from %s.", user.Name, bot.Code(HookPermission(name)))
	}
	return err
}

// A Receipt counts what became of a payload's items.
type Receipt struct {
	Accepted int      `json:"accepted"`
	Skipped  int      `json:"skipped"`
	Repeats  int      `json:"repeats"`
	Dropped  int      `json:"dropped"` // over the hook's limit
	Unread   int      `json:"unreadable"`
	Problems []string `json:"problems,omitempty"` // of the first few that were unreadable
}

func (r Receipt) String() string {
	words := fmt.Sprintf("Accepted %s; %d passed over, %d seen before, %d over the limit.", bot.Count(r.Accepted, "event"), r.Skipped, r.Repeats, r.Dropped)
	if len(r.Problems) > 0 {
		words += fmt.Sprintf(" %d could not be read: %s", r.Unread, bot.Codes(r.Problems))
	}
	return words
}

// Accept stores what a delivery asks for, to be done as the message's caller, whom the gate has allowed to call the hook.
// A signed body counts only once, since its signature has no time in it and anyone who has seen it could send it again.
func (s *Service) Accept(ctx context.Context, m *bot.Message, name string, d Delivery, signed bool) (bot.Reply, error) {
	h := s.declared.Load().hooks[strings.ToLower(name)]
	if h == nil {
		return bot.Reply{}, bot.Errorf(bot.NotFound, "The config has no hook %s.", bot.Code(name))
	}
	if m.Caller.Via == bot.ViaAgent { // it would shed the rules that are there for agents
		return bot.Reply{}, bot.Errorf(bot.Denied, "An agent cannot call a hook.")
	}
	m.Caller.Via, m.Caller.ViaName = bot.ViaHook, string(h.Name)
	a := &acceptance{s: s, hook: h, m: m}
	if signed {
		a.body = onceKey(h, "body", string(d.Body))
	}
	err := a.read(d)
	for raced := err == nil; raced; raced = errors.Is(err, errOvertaken) {
		err = a.store(ctx)
	}
	if err != nil || !a.stored {
		s.Trail.Record(a.entry(err))
	}
	if err != nil {
		s.Count(bot.ViaHook, string(h.Name), "refused")
		return bot.Reply{}, err
	}
	r := a.receipt
	if r.Unread > 0 { // a sender reads only the status
		s.Log.Warn("a hook could not read some items, and did not act on those", "hook", h.Name, "items", r.Unread, "first", bot.Redact(r.Problems[0]))
	}
	for result, count := range map[string]int{"accepted": r.Accepted, "skipped": r.Skipped, "repeat": r.Repeats, "dropped": r.Dropped, "unreadable": r.Unread} {
		for range count {
			s.Count(bot.ViaHook, string(h.Name), result)
		}
	}
	reply, err := bot.Answer(r.String(), r)
	reply.Pending = true
	return reply, err
}

// An acceptance is one delivery on its way into the store.
type acceptance struct {
	s       *Service
	hook    *hook
	m       *bot.Message
	body    string // the key of a signed body
	plans   []plan // those to act on
	receipt Receipt
	stored  bool
}

func (a *acceptance) read(d Delivery) error {
	plans, err := a.hook.plans(d)
	for _, p := range plans {
		switch {
		case p.problem != nil:
			a.receipt.Unread++
			if a.receipt.Unread <= 3 {
				a.receipt.Problems = append(a.receipt.Problems, p.problem.Error())
			}
		case p.skipped:
			a.receipt.Skipped++
		default:
			a.plans = append(a.plans, p)
		}
	}
	if len(a.receipt.Problems) > 0 && len(a.plans)+a.receipt.Skipped == 0 {
		return bot.Errorf(bot.Invalid, "The hook cannot act on that payload: %s.", bot.Code(a.receipt.Problems[0]))
	}
	return err
}

func (a *acceptance) entry(err error) audit.Entry {
	entry := audit.By(&a.m.Caller)
	entry.Command, entry.Permission = "hook call", HookPermission(string(a.hook.Name))
	entry.Args, entry.Detail = bot.Args{"name": {string(a.hook.Name)}}, a.receipt.String()
	entry.Conclude(bot.Reply{}, err)
	if err != nil {
		entry.Detail = bot.AsError(err).Msg
	} else if a.receipt.Accepted == 0 { // which also has it rationed
		entry.Result = "ignored"
	}
	return entry
}

// maxLookUps bounds the reads for one payload. Items past it are in any case more than a hook's limit lets through.
const maxLookUps = 1000

// store returns errOvertaken if it has to be tried again.
func (a *acceptance) store(ctx context.Context) error {
	s := a.s
	s.accepting.Lock()
	defer s.accepting.Unlock()
	ledger := newLedger(s)
	a.receipt.Accepted, a.receipt.Repeats, a.receipt.Dropped = 0, 0, 0
	replayed, err := ledger.has(ctx, a.body)
	var fresh []plan
	for i := 0; i < len(a.plans) && err == nil; i++ {
		repeat := replayed
		if !repeat && i < maxLookUps {
			repeat, err = ledger.has(ctx, a.keyOf(a.plans[i]))
		}
		switch {
		case repeat:
			a.receipt.Repeats++
		case i < maxLookUps:
			fresh = append(fresh, a.plans[i])
		default:
			a.receipt.Dropped++
		}
	}
	// A signed body that is passed over is remembered too: the header that says what it is, is not signed.
	if err != nil || len(fresh)+a.receipt.Dropped == 0 && (a.body == "" || replayed) {
		return err
	}
	unread := a.receipt.Dropped
	err = s.Engine.Maintain(ctx, &bot.Caller{}, "", func(tx *access.Tx) error {
		if err := ledger.stillHolds(tx); err != nil {
			return err
		}
		if events, _ := backlog(tx.State); events >= maxChores {
			return bot.Errorf(bot.Unavailable, "Too many earlier events are waiting, so this one was not taken. Send it again later.")
		}
		a.receipt.Accepted = a.admit(tx, fresh, unread)
		a.receipt.Dropped = unread + len(fresh) - a.receipt.Accepted
		for _, p := range fresh[:a.receipt.Accepted] {
			ledger.note(tx, a.keyOf(p), onceLasts)
			a.leaveChores(tx, p)
		}
		// One that lost items may be delivered again, unless nothing would tell those from the ones that were acted on.
		if a.receipt.Dropped == 0 || a.receipt.Accepted > 0 && a.hook.once == nil {
			ledger.note(tx, a.body, bodyLasts)
		}
		if a.receipt.Accepted > 0 {
			tx.Audit(a.entry(nil))
		}
		return nil
	})
	a.stored = err == nil && a.receipt.Accepted > 0
	return err
}

func (a *acceptance) keyOf(p plan) string {
	if p.once == "" {
		return ""
	}
	return onceKey(a.hook, "once", p.once)
}

// admit returns how many of some plans fit the hook's limit, and counts the others for a summary.
func (a *acceptance) admit(tx *access.Tx, plans []plan, unread int) int {
	h := a.hook
	storm := store.Storm{ID: string(h.Name), Until: tx.Now.Add(h.Limit.Per), To: a.s.orRequests(cmp.Or(h.postTo, h.resultTo))}
	if old := access.Get[*store.Storm](tx.State, storm.ID); old != nil && tx.Now.Before(old.Until) {
		storm = *old
	} else if old != nil {
		a.s.sumUp(tx, old)
	}
	fit := min(len(plans), max(0, h.Limit.Count-storm.Taken))
	storm.Taken += fit
	storm.Dropped += len(plans) - fit + unread
	for _, p := range plans[fit:] {
		example, _, _ := strings.Cut(p.text, "\n")
		if p.run != nil {
			example = cmp.Or(example, bot.Code(p.run.Line))
		}
		if len(storm.Examples) < 5 && !slices.Contains(storm.Examples, example) {
			storm.Examples = append(slices.Clip(storm.Examples), example)
		}
	}
	tx.Put(&storm)
	return fit
}

func (a *acceptance) leaveChores(tx *access.Tx, p plan) {
	s, h := a.s, a.hook
	if h.Post != nil {
		s.tell(tx, h.postTo, p.notice(s.Gate.Catalog().Spell("button", "press"), func(order store.Order) string { return keepButton(tx, order) }))
	}
	if p.run != nil {
		run := &store.ChoreRun{Party: tx.PartyOf(a.m), Order: *p.run, Quiet: h.Announce == ""}
		tx.Put(&store.Chore{ID: access.NewID(), Created: tx.Now, To: s.orRequests(cmp.Or(h.resultTo, h.postTo)), Run: run})
	}
}

func (s *Service) sumUpStorms(ctx context.Context, lanes *lanes, state *access.State) {
	for storm := range access.All[*store.Storm](state) {
		if s.Engine.Now().Before(storm.Until) {
			continue
		}
		lanes.start(ctx, "hook "+storm.ID, func() error {
			return s.Engine.Maintain(ctx, &bot.Caller{}, "", func(tx *access.Tx) error {
				if stored := access.Get[*store.Storm](tx.State, storm.ID); stored != nil && !tx.Now.Before(stored.Until) {
					s.sumUp(tx, stored)
				}
				return nil
			})
		})
	}
}

// sumUp ends a period of a hook, and tells of the events that were over its limit.
func (s *Service) sumUp(tx *access.Tx, storm *store.Storm) {
	tx.Delete(storm)
	if storm.Dropped == 0 {
		return
	}
	text := fmt.Sprintf("The hook %s got %s more than its limit, and did not act on those.", bot.Code(storm.ID), bot.Count(storm.Dropped, "event"))
	tx.Audit(audit.Entry{Type: audit.Refused, Command: "hook call", Permission: HookPermission(storm.ID), Result: string(bot.Limited), Detail: text})
	if len(storm.Examples) > 0 {
		text += " Among them:\n" + strings.Join(storm.Examples, "\n")
	}
	s.tell(tx, storm.To, store.ChoreNotice{Text: text})
}
