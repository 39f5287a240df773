package slack

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/slack-go/slack"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/listeners/chatkit"
)

// A file is one that came with a message or a form.
type file struct {
	ID, Name string
	Size     int64
	Address  string `json:"url_private_download"`
}

// blobs returns the files for an argument, or for any if arg is empty. None is fetched until it is opened.
func (w *wire) blobs(files []file, arg string) (blobs []bot.Blob) {
	for _, f := range files {
		open := func(ctx context.Context) (io.ReadCloser, error) { return w.download(ctx, f) }
		blobs = append(blobs, bot.Blob{Name: cmp.Or(f.Name, f.ID), Size: f.Size, Arg: arg, Open: open})
	}
	return blobs
}

// described fills in the files of which an event has only the id, as it does in a shared channel.
func (w *wire) described(ctx context.Context, files []file) ([]file, error) {
	files = slices.Clone(files)
	for i, f := range files {
		if f.Name != "" {
			continue
		}
		info, err := read(ctx, w.api, "files.info", func(ctx context.Context) (*slack.File, error) {
			info, _, _, err := w.api.GetFileInfoContext(ctx, f.ID, 0, 0)
			return info, err
		})
		if err != nil {
			return nil, unanswered("about your file", err)
		}
		files[i] = file{f.ID, info.Name, int64(info.Size), info.URLPrivateDownload}
	}
	return files, nil
}

// download sends the bot's token, which slack-go does to no host but Slack's.
func (w *wire) download(ctx context.Context, f file) (io.ReadCloser, error) {
	if f.Address == "" {
		return nil, bot.Errorf(bot.Invalid, "Slack does not hold %s, only a link to it. Upload the file itself.", bot.Code(cmp.Or(f.Name, f.ID)))
	}
	content, writer := io.Pipe()
	go func() {
		err := patiently(ctx, transferTimeout, func(ctx context.Context) error { return w.api.GetFileContext(ctx, f.Address, writer) })
		if status, _ := errors.AsType[slack.StatusCodeError](err); status.Code == http.StatusFound { // to the page for signing in
			err = bot.Errorf(bot.Failed, "Slack did not let me read %s. My app needs the scope `files:read`.", bot.Code(cmp.Or(f.Name, f.ID)))
		}
		writer.CloseWithError(err)
	}()
	return content, nil
}

// withoutEmptyFiles names the files that Slack would refuse for being empty, in place of attaching them.
func withoutEmptyFiles(reply bot.Reply) bot.Reply {
	var files []bot.Blob
	var empty []string
	for _, blob := range reply.Files {
		if blob.Size == 0 {
			empty = append(empty, blob.Name)
		} else {
			files = append(files, blob)
		}
	}
	if empty != nil && reply.Attach {
		reply.Files, reply.Text = files, strings.TrimSpace(reply.Text+"\nEmpty, so not attached: "+bot.Codes(empty)+".")
	}
	return reply
}

// uploadAll shares the files of a part.
func (w *wire) uploadAll(ctx context.Context, to place, part chatkit.Part) error {
	files := part.Files
	if part.File != "" {
		open := func(context.Context) (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(part.File)), nil }
		files = append([]bot.Blob{{Name: "reply.txt", Size: int64(len(part.File)), Open: open}}, files...)
	}
	for _, blob := range files {
		if err := w.upload(ctx, to, blob); err != nil {
			return err
		}
	}
	return nil
}

// upload shares a file. Only the last of its three steps shows anything, so a rate limit at any of them can start it again.
func (w *wire) upload(ctx context.Context, to place, blob bot.Blob) error {
	return w.api.explain("uploading a file", patiently(ctx, transferTimeout, func(ctx context.Context) error {
		content, err := blob.Open(ctx)
		if err != nil {
			return err
		}
		_, err = w.api.UploadFileContext(ctx, slack.UploadFileParameters{
			Reader: content, Filename: blob.Name, Title: blob.Name, FileSize: int(blob.Size), Channel: to.channel, ThreadTimestamp: to.thread,
		})
		return errors.Join(err, content.Close())
	}))
}
