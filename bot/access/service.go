package access

import (
	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store"
)

// ServiceUser returns the user that an `as:` in the config names. It must be a service user: anyone
// can take a free name, but only an admin can mark it so.
func (s *State) ServiceUser(name string) (*User, error) {
	u := s.UserNamed(name)
	switch {
	case u == nil:
		return nil, bot.Errorf(bot.Denied, "There is no service user %s. An admin makes it with `!!user create NAME --service`.", bot.Code(name))
	case !u.Service:
		return nil, errNotService(u)
	}
	return u, nil
}

func errNotService(u *User) error {
	return bot.Errorf(bot.Denied, "%s is not a service user. An admin marks one with `!!user update NAME --service`.", u.Name)
}

// stillService refuses a schedule, a hook or a workload that the config made a user of, once that user is no longer a service user.
func stillService(c *bot.Caller, u *User) error {
	byConfig := (c.Via == bot.ViaHook || c.Via == bot.ViaWorkload) && c.TokenID == "" || c.Listener == bot.FromSchedule()
	if byConfig && u != nil && !u.Service {
		return errNotService(u)
	}
	return nil
}

// SetService marks a user as a service, or as a person. The rules ask a lasting * for that.
func (tx *Tx) SetService(u *User, service bool) *User {
	if u.Service == service {
		return u
	}
	marked := *u
	marked.Service = service
	tx.Put(&marked)
	return &marked
}

// checkService needs a lasting * to decide which names are service users' names, since the config acts as those.
func (tx *Tx) checkService(before, after *User) error {
	was := before != nil && before.Service
	switch {
	case after == nil:
		return nil
	case after.Service != was:
		return tx.MustBeAdmin("change whether " + after.Name + " is a service user")
	case was && after.Name != before.Name:
		return tx.MustBeAdmin("rename a service user")
	}
	return nil
}

// checkMadeByPerson refuses a program any change that makes a credential, which would outlast it and pass for a person.
func (tx *Tx) checkMadeByPerson() error {
	if tx.Caller.Via == "" {
		return nil
	}
	for before, after := range tx.Changed {
		if what := credentialMade(before, after); what != "" {
			return tx.Caller.MustBePerson("make " + what)
		}
	}
	return nil
}

// credentialMade names the credential that a change of one record makes, or returns "".
func credentialMade(before, after Record) string {
	if was, is := sides[*User](before, after); was != nil && is != nil && was.Credentials != is.Credentials {
		return "a password"
	}
	if before != nil {
		return ""
	}
	switch after.(type) {
	case *Token:
		return "a token"
	case *Session, *Login:
		return "a login"
	case *Device, *store.Code:
		return "a code or a device's key"
	}
	return ""
}

// DescribeService words the step of marking a user as a service, or as a person.
func DescribeService(name string, service bool) string {
	if service {
		return "Mark " + name + " as a service user"
	}
	return "Mark " + name + " as a person"
}
