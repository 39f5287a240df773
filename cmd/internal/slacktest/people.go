package slacktest

import (
	"net/url"
	"slices"
	"strings"
)

// nameOf returns lin for U0LIN, and ops for C0OPS.
func nameOf(id string) string { return strings.ToLower(id[2:]) }

func teamOf(user string) string {
	if user == Partner {
		return OtherTeam
	}
	return Team
}

func isPerson(id string) bool {
	return slices.Contains([]string{Ada, Lin, Sam, Guest, Partner, Bot}, id)
}

// hasBot reports whether the bot is in a conversation.
func hasBot(channel string) bool {
	return channel == General || channel == Ops || strings.HasPrefix(channel, "D") && isPerson("U"+channel[1:])
}

// refusalFor returns why the bot cannot post to a conversation, or nil.
func refusalFor(channel string) object {
	switch {
	case hasBot(channel):
		return nil
	case channel == Elsewhere:
		return refusal("not_in_channel")
	}
	return refusal("channel_not_found")
}

func (s *Server) account(id string) object {
	return object{
		"id": id, "team_id": teamOf(id), "name": nameOf(id), "real_name": nameOf(id), "deleted": s.deactivated[id],
		"is_bot": id == Bot, "is_restricted": id == Guest, "is_ultra_restricted": false,
	}
}

func (s *Server) userInfo(args url.Values) object {
	if !isPerson(args.Get("user")) {
		return refusal("user_not_found")
	}
	return object{"ok": true, "user": s.account(args.Get("user"))}
}

func (s *Server) listGroups(args url.Values) object {
	group := object{"id": SRE, "team_id": Team, "is_usergroup": true, "name": "Site Reliability", "handle": "sre", "date_delete": 0, "user_count": len(s.sre)}
	if include := args.Get("include_users"); include == "true" || include == "1" {
		group["users"] = append([]string{}, s.sre...)
	}
	return object{"ok": true, "usergroups": []object{group}}
}

func (s *Server) channelInfo(args url.Values) object {
	id := args.Get("channel")
	if !slices.Contains([]string{General, Ops, Elsewhere}, id) {
		return refusal("channel_not_found")
	}
	return object{"ok": true, "channel": object{"id": id, "name": nameOf(id), "is_channel": true, "is_private": id == Ops, "is_member": hasBot(id)}}
}

func (s *Server) openConversation(args url.Values) object {
	switch user := args.Get("users"); {
	case !isPerson(user):
		return refusal("user_not_found")
	case s.deactivated[user]:
		return refusal("user_disabled")
	default:
		return object{"ok": true, "channel": object{"id": DM(user)}}
	}
}

// SetSRE gives the user group its members, and returns once the bot has been told.
func (s *Server) SetSRE(members ...string) {
	s.change(func() (string, object) {
		s.sre = members
		return "SubteamMembersChangedEvent", object{
			"type": "subteam_members_changed", "subteam_id": SRE, "team_id": Team, "date_previous_update": 1, "date_update": 2, "event_ts": s.newTimestamp(),
		}
	})
}

// Deactivate closes an account, and returns once the bot has been told. The account stays in its group.
func (s *Server) Deactivate(user string) {
	s.change(func() (string, object) {
		s.deactivated[user] = true
		return "Partly<UserChangeEvent>", object{"type": "user_change", "user": s.account(user), "cache_ts": 1, "event_ts": s.newTimestamp()}
	})
}

func (s *Server) change(do func() (typeName string, event object)) {
	s.t.Helper()
	s.locked(func() {
		typeName, event := do()
		if !s.switches.Silent {
			s.sendEvent(typeName, event)
		}
	})
	s.Emit(object{"type": "team_rename", "name": "Home"}) // the bot acknowledges an event before it acts on it, and takes them in order
}
