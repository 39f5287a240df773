package directory

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/grantbot/grantbot/bot/access"
)

// maxFailures is how many refreshes in a row may fail before the provider is taken to be away.
const maxFailures = 3

// recheck asks a provider about each person who left a refresh token, starting with whoever was asked about longest ago.
func (s *Service) recheck(ctx context.Context, src *source) (problem error) {
	err := s.Engine.Maintain(ctx, Caller(src.Name), "sync", func(tx *access.Tx) error {
		Reconcile(tx, src.Name) // an assertion that withheld a group may have gone
		return nil
	})
	if err != nil {
		return err
	}
	accounts := accountsOf(s.Engine.LastKnown(), src.Name)
	accounts = slices.DeleteFunc(accounts, func(a *access.Account) bool { return a.Refresh == nil || a.Inactive != "" })
	slices.SortFunc(accounts, func(a, b *access.Account) int { return a.Checked.Compare(b.Checked) })
	failures := 0
	for _, a := range accounts {
		err := s.recheckOne(ctx, src, a)
		if err == nil || errors.Is(err, errNotDue) {
			failures = 0
			continue
		}
		problem = err
		failures++
		if failures == maxFailures {
			break
		}
	}
	return problem
}

func (s *Service) recheckOne(ctx context.Context, src *source, asked *access.Account) error {
	token, err := s.cipher(asked).Open(nil, nil, asked.Refresh, nil)
	if err != nil { // its signing secret has been dropped, so the last sign-in runs out by itself
		return s.change(ctx, src, "", asked, func(_ *access.Tx, a *access.Account) error {
			a.Refresh = nil
			return nil
		})
	}
	// A provider may end a refresh token that is used twice, so only one replica may use it.
	err = s.change(ctx, src, "", asked, func(tx *access.Tx, a *access.Account) error {
		if !a.Checked.Equal(asked.Checked) {
			return errNotDue
		}
		a.Checked = tx.Now
		return nil
	})
	if err != nil {
		return err
	}
	ctx = context.WithoutCancel(ctx) // a shutdown must not lose the token that replaces this one
	p, err := src.Rechecker.Recheck(ctx, asked.StableID, string(token))
	switch {
	case errors.Is(err, ErrRefused):
		return s.change(ctx, src, "the provider refused the refresh token", asked, func(tx *access.Tx, a *access.Account) error {
			a.Refresh, a.Groups, a.Until = nil, nil, tx.Now
			return nil
		})
	case err != nil:
		return cmp.Or(s.change(ctx, src, "", asked, func(_ *access.Tx, a *access.Account) error {
			s.keepRefresh(a, p.Refresh)
			return nil
		}), err)
	}
	what := ""
	if p.GroupsKnown && !slices.Equal(subjects(src.Name, p.Groups), asked.Groups) {
		what = "sync"
	}
	return s.change(ctx, src, what, asked, func(tx *access.Tx, a *access.Account) error {
		s.update(src, a, p, tx.Now)
		return nil
	})
}

// change edits an account, unless a sign-in has brought a newer refresh token since it was read.
func (s *Service) change(ctx context.Context, src *source, what string, asked *access.Account, edit func(*access.Tx, *access.Account) error) error {
	return s.Engine.Maintain(ctx, Caller(src.Name), what, func(tx *access.Tx) error {
		current := access.Get[*access.Account](tx.State, asked.ID)
		if current == nil || !bytes.Equal(current.Refresh, asked.Refresh) {
			return errNotDue
		}
		a := *current
		err := edit(tx, &a)
		tx.SaveAccount(a)
		return err
	})
}
