package discord

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"
	"unicode"

	"github.com/bwmarrin/discordgo"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/listeners/chatkit"
	"github.com/grantbot/grantbot/listeners/discord/internal/rest"
)

// blob returns a person's attachment, which is fetched only when it is opened.
func (w *wire) blob(a discordgo.MessageAttachment, arg string) bot.Blob {
	return bot.Blob{Name: a.Filename, Size: int64(a.Size), Arg: arg, Open: func(ctx context.Context) (io.ReadCloser, error) {
		return w.api.Download(ctx, a.URL)
	}}
}

// uploads reads the files of a part into memory, as a request may have to be sent again.
func uploads(ctx context.Context, part chatkit.Part) (files []rest.File, err error) {
	if part.File != "" {
		files = append(files, rest.File{Name: "reply.txt", Content: []byte(part.File)})
	}
	for _, blob := range part.Files {
		content, err := readBlob(ctx, blob)
		if err != nil {
			return nil, err
		}
		files = append(files, rest.File{Name: uploadName(blob.Name), Content: content})
	}
	return files, nil
}

func readBlob(ctx context.Context, blob bot.Blob) ([]byte, error) {
	reader, err := blob.Open(ctx)
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	content, err := io.ReadAll(io.LimitReader(reader, blob.Size+1))
	if err == nil && int64(len(content)) > blob.Size {
		return nil, fmt.Errorf("a file is larger than its stated %d bytes", blob.Size)
	}
	return content, err
}

// uploadName keeps a file's name from ending its header, or reading as a path.
func uploadName(name string) string {
	return cmp.Or(strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsNumber(r) || r == '.' || r == '-' {
			return r
		}
		return '_'
	}, bot.Clip(name, 255)), "file")
}
