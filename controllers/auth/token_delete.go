package auth

import (
	"cmp"
	"context"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
)

func (t tokenCommands) delete(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	if call.Args.Bool("all") == call.Args.Has("id") {
		return bot.Reply{}, bot.Errorf(bot.Invalid, "Give a token's id, or `--all`. `!!token list` shows the ids.")
	}
	userID, id, err := t.chosenTokens(ctx, call)
	if err != nil {
		return bot.Reply{}, err
	}
	var revoked int
	var left []*access.Token
	err = t.Engine.Change(ctx, call, func(tx *access.Tx) error {
		chosen := []string{id}
		revoked = 0
		if userID != "" {
			revoked = tx.RevokeTokens(userID, func(token *access.Token) bool { return id == "" || token.ID == id })
		}
		for before := range tx.Changed {
			if token, ok := before.(*access.Token); ok {
				chosen = append(chosen, token.ID)
			}
		}
		left = tx.MadeWith(tx.Now, chosen...)
		if !call.Args.Bool("made") {
			return nil
		}
		for _, made := range left {
			tx.Need(changeOthers)
			revoked += tx.RevokeTokens(made.User, func(token *access.Token) bool { return token.ID == made.ID })
		}
		left = nil
		return nil
	})
	if err != nil {
		return bot.Reply{}, err
	}
	return t.revokedReply(id, revoked, left)
}

// chosenTokens returns whose tokens a call revokes, and which: with no id, all of them.
// There is no user for a token that is gone, and is named only for what it made.
func (t tokenCommands) chosenTokens(ctx context.Context, call *bot.Call) (userID, id string, err error) {
	if call.Args.Bool("all") {
		u, err := t.target(ctx, call, changeOthers)
		if err != nil {
			return "", "", err
		}
		return u.ID, "", nil
	}
	id = bot.FoldName(call.Args.Get("id"))
	token, err := t.find(ctx, call, changeOthers)
	if token == nil && call.Args.Bool("made") && len(t.Engine.LastKnown().MadeWith(t.Engine.Now(), id)) > 0 {
		return "", id, nil
	}
	if err != nil {
		return "", "", err
	}
	return token.User, id, nil
}

type revokedTokens struct {
	Revoked int      `json:"revoked"`
	Made    []string `json:"made,omitempty"`
}

// revokedReply names the tokens that the revoked ones made for other users, since those still work, and offers to end them.
func (t tokenCommands) revokedReply(id string, revoked int, left []*access.Token) (bot.Reply, error) {
	text := "Revoked " + bot.Count(revoked, "token") + "."
	var ids, named, offers []string
	for _, token := range left {
		ids = append(ids, token.ID)
		named = append(named, bot.Code(token.ID)+" for "+t.Engine.LastKnown().SubjectName(token.User))
		offers = union(offers, []string{"token delete " + cmp.Or(id, token.MadeWith[0]) + " --made"})
	}
	var buttons []bot.Button
	if len(left) > 0 {
		text += "\nTokens that were made with it for other users still work: " + some(named, 10) + ". To revoke those too:"
	}
	for _, offer := range offers[:min(len(offers), 5)] {
		text += " " + bot.Code("!!"+offer)
		buttons = append(buttons, bot.Button{Label: "Revoke those too", Command: offer})
	}
	reply, err := bot.Answer(text, revokedTokens{revoked, ids})
	reply.Buttons = buttons
	return reply, err
}
