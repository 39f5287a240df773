package slacktest

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"unicode/utf8"
)

type text struct {
	Type, Text string
	Verbatim   bool
}

type element struct {
	Type, Value string
	ID          string `json:"action_id"`
	Text        *text
	Options     []struct {
		Text  *text
		Value string
	}
}

type block struct {
	Type              string
	ID                string `json:"block_id"`
	Text, Label, Hint *text
	Optional          bool
	Element           element
	Elements          []element
}

// readBlocks holds blocks to the limits of Slack's Block Kit reference.
func readBlocks(data string, most int) (blocks []block, err error) {
	if err := json.Unmarshal([]byte(cmp.Or(data, "[]")), &blocks); err != nil {
		return nil, err
	}
	if len(blocks) > most {
		return nil, fmt.Errorf("%d blocks", len(blocks))
	}
	ids := map[string]bool{}
	for _, b := range blocks {
		if b.ID != "" && ids[b.ID] || len(b.ID) > 255 {
			return nil, fmt.Errorf("the block id %q is repeated or too long", b.ID)
		}
		ids[b.ID] = true
		err = errors.Join(err, b.check())
	}
	return blocks, err
}

func (b block) check() error {
	switch b.Type {
	case "section":
		return b.Text.check("a section", 3000, "mrkdwn")
	case "actions":
		return checkButtons(b.Elements)
	case "input":
		err := errors.Join(b.Label.check("a label", 2000), b.Element.checkInput())
		if b.Hint != nil {
			err = errors.Join(err, b.Hint.check("a hint", 2000))
		}
		return err
	}
	return fmt.Errorf("the stand-in knows no block of type %q", b.Type)
}

// check wants plain text, or else the other type if one is given.
func (t *text) check(what string, most int, otherType ...string) error {
	switch {
	case t == nil || t.Text == "" || utf8.RuneCountInString(t.Text) > most:
		return fmt.Errorf("%s must have 1 to %d characters", what, most)
	case t.Type != "plain_text" && (otherType == nil || t.Type != otherType[0]):
		return fmt.Errorf("%s cannot be of type %q", what, t.Type)
	}
	return nil
}

func checkButtons(buttons []element) (err error) {
	if len(buttons) == 0 || len(buttons) > 25 {
		return fmt.Errorf("%d buttons", len(buttons))
	}
	ids := map[string]bool{}
	for _, b := range buttons {
		if b.Type != "button" || ids[b.ID] || len(b.ID) > 255 || len(b.Value) > 2000 {
			return fmt.Errorf("the button %q is repeated or too long", b.ID)
		}
		ids[b.ID] = true
		err = errors.Join(err, b.Text.check("a button's label", 75))
	}
	return err
}

func (e element) checkInput() (err error) {
	switch e.Type {
	case "plain_text_input", "users_select", "conversations_select", "file_input":
		return nil
	case "static_select", "multi_static_select":
		if len(e.Options) == 0 || len(e.Options) > 100 {
			return fmt.Errorf("%d options", len(e.Options))
		}
		for _, option := range e.Options {
			err = errors.Join(err, option.Text.check("an option", 75), (&text{Type: "plain_text", Text: option.Value}).check("an option's value", 150))
		}
		return err
	}
	return fmt.Errorf("the stand-in knows no input of type %q", e.Type)
}
