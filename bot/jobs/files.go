package jobs

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/outside"
	"github.com/grantbot/grantbot/store"
)

// maxFilesLeft is how many files one job's result may have.
const maxFilesLeft = 10

const inPrefix, outPrefix = "grantbot-in-", "grantbot-out-"

// A folder has the private directories of one job: one for the files that it is given, and one for those that it leaves.
type folder struct{ in, out string }

func (f *folder) makeOut() (_ string, err error) {
	if f.out == "" {
		f.out, err = os.MkdirTemp("", outPrefix)
	}
	return f.out, errNoFolder(err)
}

func errNoFolder(cause error) error {
	if cause == nil {
		return nil
	}
	return &bot.Error{Kind: bot.Unavailable, Msg: "The bot cannot write to its temporary folder (TMPDIR), so the command was not run.", Err: cause}
}

func (f *folder) remove() {
	for _, dir := range []string{f.in, f.out} {
		if dir != "" {
			_ = os.RemoveAll(dir) // the system clears its temporary folder too
		}
	}
}

// receive copies a call's files to a private folder, within their limits, and sets call.Paths.
func receive(ctx context.Context, call *bot.Call, s settings) (*folder, error) {
	f := &folder{}
	for _, a := range call.Spec.Args {
		blob := call.FileFor(a.Name)
		if a.Type != bot.File || blob == nil {
			continue
		}
		most := a.MaxSize
		if most == 0 {
			most = int64(s.runs.MaxUpload)
		}
		path, err := f.copyIn(ctx, a.Name, blob, most)
		if err != nil {
			f.remove()
			return nil, err
		}
		if call.Paths == nil {
			call.Paths = map[string]string{}
		}
		call.Paths[a.Name] = path
	}
	return f, nil
}

var extension = regexp.MustCompile(`(\.tar)?\.[A-Za-z0-9]{1,10}$`)

// copyIn names the copy after its argument. Of the sender's name it keeps only a plain extension, by which programs tell formats.
func (f *folder) copyIn(ctx context.Context, arg string, blob *bot.Blob, most int64) (path string, err error) {
	tooLarge := bot.Errorf(bot.TooLarge, "%s is over the limit of %s for `%s`, so nothing was run.", bot.Code(blob.Name), bot.Bytes(most), arg)
	if blob.Size > most {
		return "", tooLarge
	}
	if f.in == "" {
		if f.in, err = os.MkdirTemp("", inPrefix); err != nil {
			return "", errNoFolder(err)
		}
	}
	path = filepath.Join(f.in, arg+extension.FindString(blob.Name))
	target, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return "", errNoFolder(err)
	}
	var size int64
	source, err := blob.Open(ctx)
	if err == nil {
		size, err = io.Copy(target, io.LimitReader(source, most+1))
		_ = source.Close() // it was only read
	}
	err = errors.Join(err, target.Close())
	if _, told := errors.AsType[*bot.Error](err); err != nil && !told {
		return "", &bot.Error{Kind: bot.Unavailable, Msg: "I could not fetch " + bot.Code(blob.Name) + ", so nothing was run.", Err: err}
	} else if err == nil && size > most {
		return "", tooLarge
	}
	return path, err
}

// describeInputs returns the files that a call was given, in the order of its arguments.
func describeInputs(call *bot.Call) (files []store.JobFile, err error) {
	for _, a := range call.Spec.Args {
		if path, given := call.Paths[a.Name]; given {
			data, err := os.ReadFile(path)
			if err != nil {
				return nil, err
			}
			files = append(files, store.JobFile{Name: call.Args.Get(a.Name), Arg: a.Name, Size: int64(len(data)), SHA256: fmt.Sprintf("%x", sha256.Sum256(data))})
		}
	}
	return files, nil
}

// collectFiles stores the files that the job has left, says which it cannot keep, and removes its folders.
func (r *run) collectFiles(end *ending) {
	reusable := !r.job.Private && outside.Ended(text(r.program.Load()))
	if reusable && r.s.spares.keep(r.job.Permission, r.files.out) || os.Remove(r.files.out) == nil { // it was empty, as it nearly always is
		r.files.out = ""
	}
	defer r.files.remove()
	if r.files.out == "" {
		return
	}
	entries, err := os.ReadDir(r.files.out)
	if err != nil {
		r.s.Log.Warn("cannot read the files that a job has left", "job", r.id, "err", err)
	}
	room, secrets := r.settings.MaxFiles, outside.Secrets(r.settings.Secrets)
	var notes, names []string
	for _, entry := range entries {
		name := bot.Redact(secrets.Hide(strings.ToValidUTF8(entry.Name(), "_")))
		size, why := r.keepFile(entry, room)
		if why != "" && len(notes) < 5 {
			notes = append(notes, bot.Code(name)+" was not kept: "+why+".")
		} else if why == "" {
			room -= size
			r.job.Files, names = append(r.job.Files, store.JobFile{Name: name, Size: size}), append(names, bot.Code(name)+" ("+bot.Bytes(size)+")")
		}
	}
	if len(names) > 0 {
		notes = append(notes, "Files of job "+bot.Code(r.id)+": "+strings.Join(names, ", ")+".")
	}
	end.reply.Text = strings.TrimSpace(end.reply.Text + "\n" + strings.Join(notes, "\n"))
}

// keepFile stores one file, or says why not. Secrets are hidden in it as in the log, unless the command is private.
func (r *run) keepFile(entry fs.DirEntry, room int64) (size int64, whyNot string) {
	if !entry.Type().IsRegular() {
		return 0, "it is not a plain file"
	}
	if len(r.job.Files) == maxFilesLeft {
		return 0, fmt.Sprintf("a job keeps at most %d files", maxFilesLeft)
	}
	file, err := os.OpenInRoot(r.files.out, entry.Name())
	if err != nil {
		return 0, "it cannot be read"
	}
	defer func() { _ = file.Close() }() // it was only read
	data, err := io.ReadAll(io.LimitReader(file, room+1))
	if err != nil {
		return 0, "it cannot be read"
	} else if int64(len(data)) > room {
		return 0, "this command's files may have " + bot.Bytes(r.settings.MaxFiles) + " in all"
	}
	if !r.job.Private {
		data = []byte(bot.HideTokens(outside.Secrets(r.settings.Secrets).Hide(string(data))))
	}
	ctx, cancel := context.WithTimeout(context.Background(), platformTimeout)
	defer cancel()
	// After one failure the rest do not wait for the store too. They all go with the job's end, which outlasts an outage.
	items := r.content().items(filePart(len(r.job.Files)), data)
	if r.unstored != nil || r.s.Shelf.Shelve(ctx, items) != nil {
		r.unstored = append(r.unstored, items...)
	}
	return int64(len(data)), ""
}

// filesOf returns the files that a job has left or, while it is held, those that it was given.
func (s *Service) filesOf(job *Job) (blobs []bot.Blob) {
	for n, file := range job.Files {
		part := filePart(n)
		if file.Arg != "" {
			part = inputPart(file.Arg)
		}
		blob := s.contentOf(job.ID, job.Private).blob(file.Name, part, file.Size)
		blob.Arg = file.Arg
		blobs = append(blobs, blob)
	}
	return blobs
}

type fileView struct {
	Name   string `json:"name"`
	Size   int64  `json:"size"`
	SHA256 string `json:"sha256,omitempty"`
}

func viewFiles(files []store.JobFile) (views []fileView) {
	for _, file := range files {
		views = append(views, fileView{file.Name, file.Size, file.SHA256})
	}
	return views
}
