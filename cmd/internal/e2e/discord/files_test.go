package discord_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/discordtest"
)

// fileSpecs are the commands of the noun "doc", which take files and give them.
func fileSpecs() []bot.Spec {
	read := func(ctx context.Context, c *bot.Call) (bot.Reply, error) {
		var lines []string
		for _, file := range c.Files {
			lines = append(lines, fmt.Sprintf("%s of %d bytes for [%s]: %s", file.Name, file.Size, file.Arg, contentOf(ctx, file)))
		}
		return bot.Reply{Output: strings.Join(lines, "\n")}, nil
	}
	give := func(_ context.Context, c *bot.Call) (bot.Reply, error) {
		lost := bot.Blob{Name: "lost.txt", Size: 1, Open: func(context.Context) (io.ReadCloser, error) { return nil, errors.New("it has gone") }}
		files := map[string][]bot.Blob{
			"two":  {blob("a.csv", "1,2"), blob("../b\r\n\".bin", "\x00\xff")},
			"big":  {blob("big.bin", strings.Repeat("x", 11<<20)), blob("a.csv", "1,2")},
			"lost": {lost},
		}
		for i := range 12 {
			files["many"] = append(files["many"], blob(fmt.Sprint("f", i), "x"))
		}
		return bot.Reply{Text: "Here you are.", Output: logLines(c.Args.Int("lines")), Files: files[c.Args.Get("what")]}, nil
	}
	prose := func(context.Context, *bot.Call) (bot.Reply, error) {
		return bot.Reply{Output: "Started https://ci.test/a_b_/7 for @everyone, *now*.", Prose: true}, nil
	}
	return []bot.Spec{
		{Noun: "doc", Verb: "read", Args: []bot.Arg{{Name: "data", Type: bot.File, Flag: true}}, Job: &bot.Job{}, Run: read},
		{Noun: "doc", Verb: "give", Args: []bot.Arg{{Name: "what"}, {Name: "lines", Type: bot.Int, Flag: true}}, Run: give},
		{Noun: "doc", Verb: "prose", Run: prose},
	}
}

func blob(name, content string) bot.Blob {
	return bot.Blob{Name: name, Size: int64(len(content)), Open: func(context.Context) (io.ReadCloser, error) {
		return io.NopCloser(strings.NewReader(content)), nil
	}}
}

// contentOf returns a file's content, or why it cannot be had.
func contentOf(ctx context.Context, file bot.Blob) string {
	reader, err := file.Open(ctx)
	if err != nil {
		return err.Error()
	}
	defer reader.Close()
	content, err := io.ReadAll(reader)
	if err != nil {
		return err.Error()
	}
	return string(content)
}

func TestAttachmentsReachACommand(t *testing.T) {
	w := start(t, "")
	w.SayWith(ada, general, "!!app count", w.Attachment("unused.txt", "x"))
	w.has(w.Next(general), "run 1")
	w.counted("download", 0)

	w.SayWith(ada, general, "!!doc read", w.Attachment("my list.csv", "1,2"))
	w.has(w.Next(general), "my list.csv of 3 bytes", "1,2")
	w.has(w.Slash(ada, general, "doc read", "data", "b.sql=select 1").Next(), "b.sql of 8 bytes for [data]: select 1")

	w.allow("<@"+lin+">", "doc", "")
	w.says(ada, general, "!!block create lin --grants discord:main:file", "Blocked")
	before := w.Count("download")
	if said := w.Slash(lin, general, "doc read", "data", "b.sql=select 1").Settle(); len(said) > 0 {
		t.Errorf("someone who may not send files was told %+v", said)
	}
	w.counted("download", before)
}

func TestAttachmentsAreFetchedOnlyFromDiscord(t *testing.T) {
	w := start(t, "")
	other := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("the bot fetched from another host") }))
	defer other.Close()
	for _, address := range []string{other.URL + "/a?hm=secret", w.URL + "/attachments/1/gone?hm=secret"} {
		file := w.Attachment("a.txt", "content")
		file["url"] = address
		w.SayWith(ada, general, "!!doc read", file)
		if m := w.has(w.Next(general), "a.txt"); strings.Contains(m.Content+w.bot.Log.String(), "hm=secret") || strings.Contains(m.Content, ": content") {
			t.Errorf("%s gave %s", address, m.Content)
		}
	}
	w.counted("download", 1)
}

func TestAReplyCarriesItsFiles(t *testing.T) {
	w := start(t, "")
	want := map[string]string{"a.csv": "1,2", ".._b___.bin": "\x00\xff"}
	for _, m := range []discordtest.Message{w.Ask(ada, general, "!!doc give two"), w.Slash(ada, general, "doc give", "what", "two").Next()} {
		w.has(m, "Here you are.")
		if !maps.Equal(m.Files, want) {
			t.Errorf("got the files %q", m.Files)
		}
	}
	if m := w.Ask(ada, general, "!!doc give big"); len(m.Files) != 1 || m.Files["a.csv"] == "" {
		t.Errorf("got %d files beside one that is too large", len(m.Files))
	}
	w.has(w.Next(general), "Too large", "big.bin")
	if m := w.Ask(ada, general, "!!doc give many --lines 500"); len(m.Files) != 10 || m.File != logLines(500) {
		t.Errorf("got %d files, and a log of %d bytes", len(m.Files), len(m.File))
	}
	w.has(w.Next(general), "f9 f10 f11")

	w.allow("<@"+lin+">", "doc", "")
	w.says(ada, general, "!!block create lin --grants discord:main:file", "Blocked")
	if m := w.says(lin, general, "!!doc give two", "Here you are."); len(m.Files) > 0 {
		t.Error("someone who may not be sent files got them")
	}
}

func TestTheTextArrivesWithoutItsFiles(t *testing.T) {
	w := start(t, "")
	w.says(ada, general, "!!doc give lost", "Here you are.")
	w.has(w.Next(general), "could not attach", "lost.txt")

	w.Set(func(s *discordtest.Switches) { s.NoAttach = true })
	if m := w.says(ada, general, "!!doc give two", "Here you are."); m.ReplyTo == "" {
		t.Error("it no longer answers the command")
	}
	w.has(w.Next(general), "could not attach", "a.csv")

	w.Say(ada, general, "!!doc give two --lines 60")
	said := ""
	for !strings.Contains(said, "could not attach") {
		said += w.Next(general).Text()
	}
	if strings.Count(said, "00000 ") != 1 || strings.Count(said, "00059 ") != 1 {
		t.Errorf("a line is lost or repeated:\n%s", said)
	}
}

func TestProse(t *testing.T) {
	w := start(t, "")
	if m := w.Ask(ada, general, "!!doc prose"); m.Content != `Started https://ci.test/a_b_/7 for @everyone, \*now\*.` || !m.NoEmbeds {
		t.Errorf("got %+v", m)
	}
}
