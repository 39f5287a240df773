package client

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
)

// maxSent bounds the files of one command, which are held in memory. The bot has its own limits.
const maxSent = 1 << 30

var namedFile = regexp.MustCompile(`^([\w-]+)=(.+)$`)

// attach turns a request's JSON body into a form that has files beside it.
func attach(r *request, files []string) error {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	if err := form.WriteField("command", string(r.body)); err != nil {
		return err
	}
	for _, path := range files {
		field := "*" // no argument has this name, so the file is for the next
		if named := namedFile.FindStringSubmatch(path); named != nil && !isFile(path) {
			field, path = named[1], named[2]
		}
		part, err := form.CreateFormFile(field, filepath.Base(path))
		if err == nil {
			err = copyFile(part, path, maxSent+1-int64(body.Len()))
		}
		if err != nil {
			return err
		}
		if body.Len() > maxSent {
			return errors.New("those files are over 1 GiB")
		}
	}
	err := form.Close()
	r.body = body.Bytes()
	r.header.Set("Content-Type", form.FormDataContentType())
	return err
}

func copyFile(to io.Writer, path string, most int64) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }() // it was only read
	_, err = io.Copy(to, io.LimitReader(file, most))
	return err
}

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// fileHint helps someone who has typed a path where a command takes a file.
func (r *Run) fileHint(end result) string {
	at := slices.IndexFunc(r.Words[1:], isFile)
	if end.Error != bot.Invalid || len(r.Files) > 0 || at < 0 {
		return ""
	}
	return "\nTo send that file, put it before the command: grantbot run --file " + r.Words[at+1] + " …"
}

// saveFiles saves the files that a result lists, or says how to. It reports whether nothing went wrong.
func (r *Run) saveFiles(ctx context.Context, end result) bool {
	if end.job == "" || len(end.files) == 0 {
		return true
	}
	if r.Out == "" {
		r.note("It has %s. To save: grantbot run --out . job get %s", bot.Codes(end.files), end.job)
		return true
	}
	saved := true
	for _, name := range end.files {
		if err := r.save(ctx, end.job, name); err != nil {
			r.note("grantbot: cannot save %s: %v", bot.Code(name), err)
			saved = false
			continue
		}
		r.note("Saved %s.", filepath.Join(r.Out, name))
	}
	return saved
}

// save puts a file in its place only once it is whole. Its name comes from the bot, and cannot lead out of the folder.
func (r *Run) save(ctx context.Context, job, name string) error {
	if !filepath.IsLocal(name) || strings.ContainsAny(name, `/\`) {
		return errors.New("its name is a path")
	}
	if err := os.MkdirAll(r.Out, 0o777); err != nil {
		return err
	}
	download := request{method: http.MethodGet, path: "v1/jobs/" + url.PathEscape(job) + "/files/" + url.PathEscape(name)}
	_, err := retrying(ctx, r.Client, download, func(ctx context.Context, download request) (done bool, err error) {
		response, err := r.try(ctx, download)
		if err != nil {
			return false, err
		}
		defer response.Body.Close()
		err = replaceFile(filepath.Join(r.Out, name), response.Body)
		if err != nil && !errors.As(err, new(*os.PathError)) && !errors.As(err, new(*os.LinkError)) {
			err = outage{error: fmt.Errorf("it was cut short: %w", err)}
		}
		return err == nil, err
	})
	return err
}

// replaceFile writes a file that only its owner can read, all or nothing.
func replaceFile(path string, content io.Reader) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".grantbot-")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(file.Name()) }() // it is gone if all went well
	_, err = io.Copy(struct{ io.Writer }{file}, content)
	if err := errors.Join(err, file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
