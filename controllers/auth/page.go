package auth

import (
	"fmt"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/results"
)

const maxPageSize = 1000

func limitArg() bot.Arg {
	return bot.Arg{Name: "limit", Type: bot.Int, Flag: true, Summary: "How many to a page: 20 in chat, else 100."}
}

// paged adds the flags of a long list.
func paged(args ...bot.Arg) []bot.Arg {
	return append(args, bot.Arg{Name: "page", Type: bot.Int, Flag: true, Summary: "Which page, from 1."}, limitArg())
}

func pageSize(call *bot.Call) (int, error) {
	switch size := call.Args.Int("limit"); {
	case call.Args.Has("limit") && (size < 1 || size > maxPageSize):
		return 0, bot.Errorf(bot.Invalid, "`--limit` must be from 1 to %d.", maxPageSize)
	case size > 0:
		return size, nil
	case call.Chat:
		return 20, nil
	}
	return 100, nil
}

// cut returns the page of items that the call asks for.
func cut[T any](call *bot.Call, items []T) ([]T, results.Paging, error) {
	size, err := pageSize(call)
	if err != nil {
		return nil, results.Paging{}, err
	}
	p := results.Paging{Page: 1, Pages: max(1, (len(items)+size-1)/size), Total: len(items)}
	if call.Args.Has("page") {
		p.Page = call.Args.Int("page")
		if p.Page < 1 || p.Page > p.Pages {
			return nil, p, bot.Errorf(bot.Invalid, "`--page` must be from 1 to %d.", p.Pages)
		}
	}
	return items[(p.Page-1)*size : min(len(items), p.Page*size)], p, nil
}

// some joins the first few items, and counts the rest.
func some(items []string, most int) string {
	if len(items) <= most {
		return strings.Join(items, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(items[:most], ", "), len(items)-most)
}

// someCodes is some, with each item in a code span.
func someCodes(items []string, most int) string {
	if len(items) <= most {
		return bot.Codes(items)
	}
	return fmt.Sprintf("%s and %d more", bot.Codes(items[:most]), len(items)-most)
}
