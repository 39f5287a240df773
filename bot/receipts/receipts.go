// Package receipts has something that is sent twice done once, and gives both senders its answer, on any replica.
package receipts

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/internal/seal"
	"github.com/grantbot/grantbot/store"
)

const (
	// MaxAnswer is the most bytes that an answer may have.
	MaxAnswer = 4 * chunkBytes

	chunkBytes = store.MaxItem
	prefix     = "receipt "
	keptFor    = 24 * time.Hour
	lookEvery  = 100 * time.Millisecond
	patience   = 25 * time.Second
)

var errClaimed = errors.New("it is being acted on")

// A Book keeps the answers for a day at least. Each is sealed with its key, which is not stored.
type Book struct {
	Engine *access.Engine
	Shelf  store.Shelf
	Digest func(string) string // the install's keyed hash
	Log    *slog.Logger

	memory memory
}

func (b *Book) id(key string) string { return b.Digest("\x00receipt id " + key) }

// onDay files an answer under its day, so that the lapsed ones are one range.
func onDay(day time.Time, id string) string { return prefix + day.Format(time.DateOnly) + " " + id }

// Once returns the answer that a key has, or else that of act, which it keeps unless it is nil. While another is acting
// on the key it waits. Where the store takes no claim it is OnceHere: a full disk must not keep anyone from revoking.
func (b *Book) Once(ctx context.Context, key string, act func() []byte) ([]byte, error) {
	id := b.id(key)
	for range patience / lookEvery {
		err := b.claim(ctx, id)
		if ctx.Err() != nil && err != nil {
			return nil, ctx.Err()
		}
		if err == nil {
			return b.settle(context.WithoutCancel(ctx), key, act)
		}
		if !errors.Is(err, errClaimed) {
			return b.OnceHere(ctx, key, act)
		}
		if sealed := b.memory.find(id); sealed != nil { // the store could not take the answer, so the claim has stayed
			return b.open(key, sealed)
		}
		time.Sleep(lookEvery)
	}
	return nil, errUnanswered()
}

// OnceHere is Once, but writes nothing to the store. Only this process knows a new answer, and only while it is among the latest.
func (b *Book) OnceHere(ctx context.Context, key string, act func() []byte) ([]byte, error) {
	id := b.id(key)
	if err := b.awaitClaim(ctx, id); err != nil {
		return nil, err
	}
	turn := b.memory.slot(id)
	turn.Lock()
	defer turn.Unlock()
	answer, err := b.Find(ctx, key)
	if err == nil && answer == nil {
		answer = act()
		turn.keep(b.seal(key, answer))
	}
	return answer, err
}

// awaitClaim waits until whoever has a claim on an id has answered.
func (b *Book) awaitClaim(ctx context.Context, id string) error {
	for range patience / lookEvery {
		if ctx.Err() != nil || b.memory.find(id) != nil || access.Get[*store.Claim](b.Engine.LastKnown(), id) == nil {
			return ctx.Err()
		}
		time.Sleep(lookEvery)
	}
	return errUnanswered()
}

func (b *Book) seal(key string, answer []byte) []byte {
	if answer == nil {
		return nil
	}
	return seal.For(b.Digest, prefix+key).Seal(nil, nil, answer, nil)
}

func (b *Book) open(key string, sealed []byte) ([]byte, error) {
	return seal.For(b.Digest, prefix+key).Open(nil, nil, sealed, nil)
}

func errUnanswered() error {
	return bot.Errorf(bot.Conflict, "That form has been sent already, and has no result yet. It was not done again.")
}

func (b *Book) claim(ctx context.Context, id string) error {
	return b.Engine.Maintain(ctx, &bot.Caller{}, "", func(tx *access.Tx) error {
		if access.Get[*store.Claim](tx.State, id) != nil {
			return errClaimed
		}
		tx.Put(&store.Claim{ID: id, Expires: tx.Now.Add(keptFor)})
		return nil
	})
}

// settle is for whoever has the claim. An earlier holder gave it up in the change that stored its answer, so that shows now.
func (b *Book) settle(ctx context.Context, key string, act func() []byte) ([]byte, error) {
	id := b.id(key)
	turn := b.memory.slot(id)
	turn.Lock()
	defer turn.Unlock()
	var sealed []byte
	answer, err := b.Find(ctx, key)
	if err == nil && answer == nil {
		answer = act()
		sealed = b.seal(key, answer)
	}
	unstored := b.Engine.Maintain(ctx, &bot.Caller{}, "", func(tx *access.Tx) error {
		tx.Delete(&store.Claim{ID: id})
		for n, chunk := range slices.Collect(slices.Chunk(sealed, chunkBytes)) {
			tx.Shelve(store.Item{Key: fmt.Sprintf("%s %02d", onDay(tx.Now, id), n), Value: chunk})
		}
		return nil
	})
	if unstored != nil {
		b.Log.Warn("cannot store a form's answer", "err", unstored)
		turn.keep(sealed)
	}
	return answer, err
}

// Find returns the answer that a key has, or nil.
func (b *Book) Find(ctx context.Context, key string) ([]byte, error) {
	id, now := b.id(key), b.Engine.Now()
	if sealed := b.memory.find(id); sealed != nil {
		return b.open(key, sealed)
	}
	days := []string{onDay(now.Add(time.Minute), id), onDay(now, id), onDay(now.Add(-keptFor), id)} // another replica's clock may be ahead
	for _, start := range slices.Compact(days) {
		var sealed []byte
		err := b.Shelf.Items(ctx, start+" ", start+"!", func(item store.Item) bool {
			sealed = append(sealed, item.Value...)
			return true
		})
		if err != nil {
			return nil, &bot.Error{Kind: bot.Unavailable, Msg: "The store cannot be read, so nothing was done. Try again shortly.", Err: err}
		}
		if sealed != nil {
			return b.open(key, sealed)
		}
	}
	return nil, nil
}

// Prune deletes the answers that have lapsed.
func (b *Book) Prune(ctx context.Context) error {
	return store.ClearShelf(ctx, b.Shelf, prefix, onDay(b.Engine.Now().Add(-keptFor), ""))
}
