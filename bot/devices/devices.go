// Package devices lets something new be trusted by way of a one-time code: a device, which gets a key,
// a second identity of a person, or a browser. Codes and keys are stored only as hashes, and a code
// is spent in the same write as what it brings about, so it works once however many replicas there are.
package devices

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/bot/tokens"
	"github.com/grantbot/grantbot/config"
)

// A Service keeps the devices and the codes. It is safe for concurrent use.
type Service struct {
	engine   *access.Engine
	keys     *tokens.Keys
	settings config.Devices
	site     func() string

	tries     *limit.Limiter // wrong codes and passwords, by who tried
	allTries  *limit.Limiter // wrong nine-digit codes from anywhere, since they are short
	newcomers *limit.Limiter // users registered, by device
	polls     *limit.Cache[pace]
	stale     *limit.Cache[bool]   // hashes of shared passwords that were wrong
	keyOwners *limit.Cache[string] // devices' IDs by the hash of their key, which spares the search and no check

	// trying is held from a try to its refund, or right ones in parallel would use up the limit between them.
	trying sync.Mutex
}

// New returns a Service. site gives the page's address with no slash at its end, or "" if there is no page.
func New(engine *access.Engine, keys *tokens.Keys, settings config.Devices, site func() string) *Service {
	return &Service{
		engine: engine, keys: keys, settings: settings, site: site,
		tries:     limit.New(config.Rate{Count: 10, Per: 10 * time.Minute}),
		allTries:  limit.New(config.Rate{Count: 100, Per: time.Minute}),
		newcomers: limit.New(config.Rate{Count: 1000, Per: time.Hour}),
		polls:     limit.NewCache[pace](4 * maxWaiting),
		stale:     limit.NewCache[bool](1024),
		keyOwners: limit.NewCache[string](4096),
	}
}

// Stranger returns the caller of a device that has shown no key. Its listener is that of all devices,
// so a person is device/UUID before any of them.
func Stranger() bot.Caller { return bot.Caller{Listener: bot.Endpoint{Kind: "device", Name: "device"}} }

// hash is for keys and cookies. They are too long to guess, so it needs no secret, and outlasts a change of the bot's.
func hash(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return base64.RawURLEncoding.EncodeToString(sum[:])
}

func same(a, b string) bool { return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1 }

// Authenticate returns the caller of a device that speaks alone. pwd is ID|KEY, or the shared password.
func (s *Service) Authenticate(pwd, remote string) (bot.Caller, error) {
	if id, key, own := strings.Cut(pwd, "|"); own {
		return s.byKey(shiro.Fold(id), hash(key))
	}
	if s.settings.Password == "" || pwd == "" {
		return bot.Caller{}, errWrongKey()
	}
	given := hash(pwd)
	right, who := same(given, hash(string(s.settings.Password))), "password "+limit.Network(remote)
	// A device that keeps sending an old password guesses nothing, and must not lock out the others at its address.
	if _, again := s.stale.Get(given); again {
		return bot.Caller{}, errWrongKey()
	}
	if err := s.try(right, allowance{s.tries, who}); err != nil {
		return bot.Caller{}, err
	}
	if !right {
		s.stale.Put(given, true)
		return bot.Caller{}, errWrongKey()
	}
	c := Stranger()
	c.Proof, c.Device = bot.ByDevice, &bot.Device{Grants: config.Strings(s.settings.Grants)}
	return c, nil
}

// Bearer returns the caller of a device that shows its key as the device flow gave it, with no id. ID|KEY will do too.
func (s *Service) Bearer(key string) (bot.Caller, error) {
	if id, key, own := strings.Cut(key, "|"); own {
		return s.byKey(shiro.Fold(id), hash(key))
	}
	keyHash := hash(key)
	id, known := s.keyOwners.Get(keyHash)
	find := func(state *access.State) bool {
		for d := range access.All[*access.Device](state) {
			if same(d.KeyHash, keyHash) {
				id, known = d.ID, true
			}
		}
		return known
	}
	if !known {
		state, err := s.stateWith(find)
		if err != nil {
			return bot.Caller{}, err
		}
		if !known && !find(state) {
			return bot.Caller{}, errWrongKey()
		}
		s.keyOwners.Put(keyHash, id)
	}
	return s.byKey(id, keyHash)
}

func (s *Service) byKey(id, keyHash string) (bot.Caller, error) {
	has := func(state *access.State) bool {
		d := state.Device(id)
		return d != nil && same(d.KeyHash, keyHash)
	}
	state, err := s.stateWith(has)
	if err != nil {
		return bot.Caller{}, err
	}
	if !has(state) {
		return bot.Caller{}, errWrongKey()
	}
	return callerOf(state, state.Device(id)), nil
}

func errWrongKey() error {
	return bot.Errorf(bot.Unauthenticated, "That is not the id and key of an approved device, or the shared password.")
}

func callerOf(state *access.State, d *access.Device) bot.Caller {
	c := Stranger()
	c.UserID, c.User, c.Proof, c.Device = d.Approver, state.SubjectName(d.Approver), bot.ByDevice, &bot.Device{ID: d.ID, Approver: d.Approver}
	c.LoginID = d.Login
	return c
}

// Present makes a device's caller that of the person in front of it, not yet logged in.
func Present(c *bot.Caller, uuid, name string) error {
	if !bot.IsUID(uuid) || uuid[0] == '&' { // that would read as a group
		return bot.Errorf(bot.Invalid, "Send the person's id as `uuid`: 1 to 200 characters with no space, not starting with `&`. To act alone, send no field like `uuid` or `avname`.")
	}
	// The store would merge ids that are not UTF-8, and no command could name one with an escape or a token in it.
	if !utf8.ValidString(uuid) || bot.Redact(bot.Unescape(uuid)) != uuid {
		return bot.Errorf(bot.Invalid, "`uuid` must be UTF-8 text, with no token in it and no backslash before punctuation. Send raw bytes as hex.")
	}
	c.UID, c.Label = uuid, bot.Clip(strings.ToValidUTF8(bot.Redact(name), ""), 128)
	c.UserID, c.User, c.LoginID = "", "", ""
	return nil
}

// Recognise logs in the person in front of a device. One who is unknown is registered, if the
// config says so, or else refused with a link to open.
func (s *Service) Recognise(ctx context.Context, c *bot.Caller) error {
	state, err := s.stateWith(func(state *access.State) bool { return state.UserOf(c.Identity()) != nil })
	if err != nil {
		return err
	}
	u := state.UserOf(c.Identity())
	if u == nil {
		if u, err = s.welcome(ctx, c); err != nil {
			return err
		}
	}
	if u.Authenticator != "" {
		return bot.Errorf(bot.Unauthenticated, "Your user has an outside login, which always needs its password, so a device cannot speak for you.")
	}
	c.UserID, c.User = u.ID, u.Name
	return nil
}

func (s *Service) welcome(ctx context.Context, c *bot.Caller) (u *access.User, err error) {
	if !s.settings.AutoRegister {
		link, err := s.Invite(ctx, c)
		if err != nil {
			return nil, err
		}
		return nil, bot.Errorf(bot.Unauthenticated, "I do not know you yet. Within %s, open this link and log in: %s", link.Life(), link.Text)
	}
	if s.newcomers.Take(c.Device.ID, s.engine.Now()) > 0 {
		return nil, bot.Errorf(bot.Limited, "This device has registered too many people just now. Try again shortly.")
	}
	err = s.engine.Maintain(ctx, c, "registered by a device", func(tx *access.Tx) (err error) {
		if _, err = tx.Rights(c, tx.Now); err == nil {
			u, err = tx.EnsureUser(bot.Who{ID: c.Identity(), Label: c.Label})
		}
		return err
	})
	return u, err
}
