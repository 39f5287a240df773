package main

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/tokens"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/store/badger"
)

// A team is made-up data. User i is net/userI on IRC, and has role i modulo the number of roles,
// and unless the team is bare, a token limited to that role's grant and a session from that token.
type team struct {
	users, roles int
	bare         bool
}

func userName(i int) string            { return fmt.Sprint("user", i) }
func (t team) role(i int) string       { return fmt.Sprint("role", i%t.roles) }
func (t team) permission(i int) string { return fmt.Sprintf("ops:main:app%d:deploy", i%t.roles) }

// A core is the part of a bot that holds its data.
type core struct {
	store  *badger.Store
	trail  *audit.Trail
	engine *access.Engine
}

func (b *bench) open(dir string) (c core, err error) {
	if c.store, err = badger.Open(filepath.Join(dir, "grantbot-data", "store")); err != nil {
		return c, err
	}
	log := slog.Default()
	c.trail = audit.New(c.store, time.Now, log, nil)
	if c.engine, err = access.Open(b.ctx, c.store, c.trail, time.Now, log); err != nil {
		return c, errors.Join(err, c.store.Close())
	}
	return c, nil
}

func (b *bench) close(c core) error {
	c.engine.Close()
	return errors.Join(c.trail.Close(b.ctx), c.store.Close())
}

// seed fills the store of a bot's folder, and returns the tokens of its first users. User 0 is an admin too.
func (b *bench) seed(dir string, t team, signed int) (jwts []string, err error) {
	settings, err := config.Load(filepath.Join(dir, "grantbot.yml"), os.LookupEnv)
	if err != nil {
		return nil, err
	}
	c, err := b.open(dir)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, b.close(c)) }()
	keys, err := tokens.LoadKeys(settings.Tokens, filepath.Join(dir, "grantbot-data"))
	if err != nil {
		return nil, err
	}
	records := make([]*access.Token, t.users)
	const step = 500
	for first := 0; first < t.users && err == nil; first += step {
		err = c.engine.Maintain(b.ctx, &bot.Caller{}, "", func(tx *access.Tx) (err error) {
			for i := 0; first == 0 && i < t.roles; i++ {
				tx.Put(&access.Role{ID: access.NewID(), Name: t.role(i), Grants: []string{t.permission(i)}})
			}
			for i := first; i < min(first+step, t.users) && err == nil; i++ {
				records[i], err = t.enrol(tx, i)
			}
			return err
		})
	}
	jwts, signer := make([]string, signed), tokens.New(keys, c.engine)
	for i := 0; i < signed && err == nil; i++ {
		jwts[i], err = signer.Sign(records[i])
	}
	return jwts, err
}

func (t team) enrol(tx *access.Tx, i int) (*access.Token, error) {
	caller := &bot.Caller{Listener: bot.Endpoint{Kind: "irc", Name: "net"}, UID: userName(i), Proof: bot.ByLink}
	user, err := tx.CreateUser(caller.UID)
	if err != nil {
		return nil, err
	}
	caller.UserID = user.ID
	err = errors.Join(tx.Link(user, caller.Identity()), tx.Assign(access.Assignment{Subject: user.ID, Role: tx.RoleNamed(t.role(i)).ID}))
	grants := []string{t.permission(i)}
	if i == 0 {
		grants, err = nil, errors.Join(err, tx.Assign(access.Assignment{Subject: user.ID, Role: access.Admin}))
	}
	if err != nil || t.bare {
		return nil, err
	}
	token, err := tx.CreateToken(caller, access.Token{User: user.ID, Grants: grants, Expires: tx.Now.Add(tokens.DefaultLife)})
	if err != nil {
		return nil, err
	}
	caller.Proof, caller.TokenID = bot.ByToken, token.ID
	_, err = tx.StartSession(bot.Seat{ID: caller.Identity(), TTL: 7 * 24 * time.Hour}, caller)
	return token, err
}

// serveTeam seeds a new folder, and serves it.
func (b *bench) serveTeam(name string, t team, signed int, files ...string) (*process, []string, error) {
	dir, err := b.folder(name, files...)
	if err != nil {
		return nil, nil, err
	}
	jwts, err := b.seed(dir, t, signed)
	if err != nil {
		return nil, nil, err
	}
	p, err := b.serve(dir)
	return p, jwts, err
}
