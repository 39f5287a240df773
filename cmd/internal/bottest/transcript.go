package bottest

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/config"
)

// PlayFiles plays each file that matches a pattern on a bot of its own.
// A file is a txtar archive: a transcript, and then any files to put beside the config.
func PlayFiles(t *testing.T, pattern string) {
	t.Helper()
	paths, err := filepath.Glob(pattern)
	if err != nil || len(paths) == 0 {
		t.Fatalf("no transcripts match %s", pattern)
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)), func(t *testing.T) {
			t.Parallel()
			archive, err := txtar.ParseFile(path)
			Must(t, err)
			files := map[string]string{}
			for _, file := range archive.Files {
				files[file.Name] = string(file.Data)
			}
			Start(t, Setup{Files: files}).Play(string(archive.Comment))
		})
	}
}

var (
	turnPattern      = regexp.MustCompile(`^([^\s>(]+)(?:\(([^)]*)\))?> ?(.*)$`)
	variablePattern  = regexp.MustCompile(`\{[a-z][a-z0-9]*\}`)
	laterPattern     = regexp.MustCompile(`^\((\w+) later\)$`)
	groupsPattern    = regexp.MustCompile(`^\((\w+) is in (?:no group|(&.*))\)$`)
	continuedPattern = regexp.MustCompile(`\n {5}`)
)

type player struct {
	*Bot
	values  map[string]string
	asked   string      // the latest message, for a failure's report
	replies []bot.Reply // to it, and not yet matched
}

// Play holds a conversation with the bot, and fails the test where it differs from the transcript.
//
//	lin> !!echo hi          lin speaks in #general; also lin/#ops> and lin/dm>
//	http({t})> echo hi      the listener "api", with a token
//	bot> hi                 the reply; further lines are indented by five spaces
//	bot(denied)> You need … a failure, of that kind; … stands for any text
//	bot/dm> Token {t}       a private reply; {t} takes a word the first time, and stands for it later
//	bot(to #ops)> …         a notice to a channel or an @person, which is waited for
//	bot> (silent)           no reply
//	(2h later)  (restart)  (lin is in &sre &dev)  (lin is in no group)
//
// A message with no reply written under it must succeed. Lines that start with # are comments.
func (b *Bot) Play(transcript string) {
	b.t.Helper()
	p := &player{Bot: b, values: map[string]string{}}
	for line := range strings.Lines(continuedPattern.ReplaceAllString(transcript, "\x00")) {
		line = strings.ReplaceAll(strings.TrimSpace(line), "\x00", "\n")
		first, rest, continued := strings.Cut(line, "\n")
		turn := turnPattern.FindStringSubmatch(first)
		if turn != nil && continued {
			turn[3] += "\n" + rest
		}
		switch {
		case line == "" || line[0] == '#':
		case turn == nil:
			p.settle()
			p.direct(line)
		case turn[1] == "bot" || turn[1] == "bot/dm":
			p.expect(turn[1], turn[2], turn[3])
		default:
			p.settle()
			p.speak(turn[1], p.fill(turn[2]), p.fill(turn[3]))
		}
	}
	p.settle()
}

func (p *player) fill(text string) string {
	return variablePattern.ReplaceAllStringFunc(text, func(name string) string {
		if value, ok := p.values[name]; ok {
			return value
		}
		return name
	})
}

func (p *player) speak(speaker, token, text string) {
	p.t.Helper()
	p.asked = speaker + "> " + text
	if speaker == "http" {
		result := p.Post(token, text)
		p.replies = []bot.Reply{{Text: result.Text, Error: result.Error}}
		return
	}
	p.replies = p.Say(speaker, text)
	if len(p.replies) == 0 {
		p.replies = []bot.Reply{{Text: "(silent)", Error: "silent"}}
	}
}

// settle checks the replies that the transcript leaves out.
func (p *player) settle() {
	p.t.Helper()
	for _, reply := range p.replies {
		if reply.Error != "" {
			p.t.Fatalf("%s\nshould succeed, but:\nbot(%s)> %s", p.asked, reply.Error, reply)
		}
	}
	p.replies = nil
}

func (p *player) direct(line string) {
	p.t.Helper()
	if later := laterPattern.FindStringSubmatch(line); later != nil {
		d, err := config.ParseDuration(later[1])
		Must(p.t, err)
		p.Advance(d)
	} else if groups := groupsPattern.FindStringSubmatch(line); groups != nil {
		p.Chat.SetGroups(groups[1], strings.Fields(groups[2])...)
	} else if line == "(restart)" {
		p.Restart()
	} else {
		p.t.Fatalf("the transcript has a line that means nothing: %s", line)
	}
}

func (p *player) expect(speaker, note, want string) {
	p.t.Helper()
	var got bot.Reply
	if to, ok := strings.CutPrefix(note, "to "); ok {
		got = p.Notice(to).Reply
		got.Error, got.Private, note = "", false, ""
	} else if len(p.replies) == 0 {
		p.t.Fatalf("%s\nhas no further reply to match: %s", p.asked, want)
	} else {
		got, p.replies = p.replies[0], p.replies[1:]
	}
	if want == "(silent)" {
		note = "silent"
	}
	gotSpeaker := map[bool]string{false: "bot", true: "bot/dm"}[got.Private]
	if gotSpeaker != speaker || string(got.Error) != note || !p.match(p.fill(want), got.String()) {
		p.t.Fatalf("%s\nwant %s(%s)> %s\n got %s(%s)> %s", p.asked, speaker, note, p.fill(want), gotSpeaker, got.Error, got)
	}
}

func (p *player) match(want, got string) bool {
	names := variablePattern.FindAllString(want, -1)
	literals := variablePattern.Split(want, -1)
	for i, literal := range literals {
		literals[i] = strings.ReplaceAll(regexp.QuoteMeta(literal), "…", ".*?")
	}
	found := regexp.MustCompile(`(?s)^` + strings.Join(literals, `([\w|-]+(?:\.[\w-]+)*)`) + `$`).FindStringSubmatch(strings.TrimRight(got, "\n"))
	for i := 1; i < len(found); i++ {
		p.values[names[i-1]] = found[i]
	}
	return found != nil
}
