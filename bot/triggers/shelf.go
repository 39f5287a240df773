package triggers

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/store"
)

// What hooks keep on the store's shelf: the events that they have seen, and the commands of their buttons.
const (
	oncePrefix   = "once "
	buttonPrefix = "button "

	onceLasts   = 30 * 24 * time.Hour
	bodyLasts   = 400 * 24 * time.Hour
	buttonLasts = 7 * 24 * time.Hour
)

type kept struct {
	Expires time.Time   `json:"expires"`
	Order   store.Order `json:"order,omitzero"`
}

func (k kept) item(key string) store.Item {
	encoded, _ := json.Marshal(k) // it has only texts and a time
	return store.Item{Key: key, Value: encoded}
}

func onceKey(h *hook, kind, text string) string {
	return fmt.Sprintf("%x", sha256.Sum256([]byte(string(h.Name)+"\x00"+kind+"\x00"+text)))[:32]
}

// A ledger tells the events of one delivery that are new from those that are not. A change cannot read the shelf, so each
// key has a tally in the State; if one has moved since its key was looked up, another replica may have taken that key.
type ledger struct {
	s       *Service
	state   *access.State
	asked   map[string]bool
	tallies map[string]int
}

func newLedger(s *Service) *ledger {
	return &ledger{s: s, state: s.Engine.LastKnown(), asked: map[string]bool{}, tallies: map[string]int{}}
}

func tallyOf(state *access.State, id string) int {
	if tally := access.Get[*store.Tally](state, id); tally != nil {
		return tally.Count
	}
	return 0
}

func tallyID(key string) string { return oncePrefix + key[:2] }

// has is true of a key that is stored, or that this delivery has had already. The empty key is never there.
func (l *ledger) has(ctx context.Context, key string) (bool, error) {
	if key == "" || l.asked[key] {
		return key != "", nil
	}
	l.asked[key], l.tallies[tallyID(key)] = true, tallyOf(l.state, tallyID(key))
	stored, err := store.ItemAt(ctx, l.s.Shelf, oncePrefix+key)
	return stored != nil, errUnreadable(err)
}

func errUnreadable(cause error) error {
	if cause == nil {
		return nil
	}
	return &bot.Error{Kind: bot.Unavailable, Msg: "The store cannot be read, so nothing was done. Try again shortly.", Err: cause}
}

func (l *ledger) stillHolds(tx *access.Tx) error {
	for id, count := range l.tallies {
		if tallyOf(tx.State, id) != count {
			return errOvertaken
		}
	}
	return nil
}

func (*ledger) note(tx *access.Tx, key string, lasts time.Duration) {
	if key != "" {
		tx.Put(&store.Tally{ID: tallyID(key), Count: tallyOf(tx.State, tallyID(key)) + 1})
		tx.Shelve(kept{Expires: tx.Now.Add(lasts)}.item(oncePrefix + key))
	}
}

func keepButton(tx *access.Tx, order store.Order) (id string) {
	id = access.NewID()[:10]
	tx.Shelve(kept{tx.Now.Add(buttonLasts), order}.item(buttonPrefix + id))
	return id
}

var buttonID = regexp.MustCompile(`^[0-9a-z]{10}$`)

// Button returns the command that a button stands for.
func (s *Service) Button(ctx context.Context, id string) (bot.Command, error) {
	var button kept
	if folded := strings.ToLower(id); buttonID.MatchString(folded) {
		encoded, err := store.ItemAt(ctx, s.Shelf, buttonPrefix+folded)
		if err != nil {
			return bot.Command{}, errUnreadable(err)
		}
		_ = json.Unmarshal(encoded, &button) // one that is missing has expired
	}
	if !s.Engine.Now().Before(button.Expires) {
		return bot.Command{}, bot.Errorf(bot.NotFound, "There is no button %s. One lasts 7 days; after that, type its command.", bot.Code(id))
	}
	return commandOf(button.Order), nil
}

// Prune deletes the buttons and the memories of events that have had their time.
func (s *Service) Prune(ctx context.Context) error {
	return errors.Join(s.prune(ctx, oncePrefix), s.prune(ctx, buttonPrefix))
}

func (s *Service) prune(ctx context.Context, prefix string) error {
	now := s.Engine.Now()
	for from := prefix; ; {
		var doomed []store.Item
		err := s.Shelf.Items(ctx, from, prefix+"\x7f", func(item store.Item) bool {
			var k kept
			if json.Unmarshal(item.Value, &k) == nil && now.After(k.Expires) {
				doomed = append(doomed, store.Item{Key: item.Key})
			}
			return len(doomed) < 1000
		})
		if err != nil || len(doomed) == 0 {
			return err
		}
		if err := s.Shelf.Shelve(ctx, doomed); err != nil {
			return err
		}
		from = doomed[len(doomed)-1].Key
	}
}
