package app

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/grantbot/grantbot/config"
)

// A pruneFlag is --prune, which stands alone or as --prune=lasting.
type pruneFlag string

// IsBool lets the flag go without a value.
func (*pruneFlag) IsBool() bool { return true }

// Decode implements kong.MapperValue.
func (p *pruneFlag) Decode(ctx *kong.DecodeContext) error {
	word := "true"
	if ctx.Scan.Peek().Type == kong.FlagValueToken {
		word = strings.ToLower(fmt.Sprint(ctx.Scan.Pop().Value))
	}
	if word == "lasting" {
		*p = pruneFlag(word)
		return nil
	}
	on, err := strconv.ParseBool(word)
	if err != nil {
		on, err = config.ParseBool(word)
	}
	if err != nil {
		return errors.New("it stands alone, or as --prune=lasting")
	}
	*p = pruneFlag(strconv.FormatBool(on))
	return nil
}

// arg returns the flag as the command `policy apply` takes it.
func (p pruneFlag) arg() []string { return []string{cmp.Or(string(p), "false")} }
