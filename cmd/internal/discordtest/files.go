package discordtest

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
)

// signature stands for the one in an attachment's address, without which Discord's CDN does not know the file.
const signature = "signed-for-a-day"

// Attachment uploads a person's file, and returns it as an item of a Draft's "attachments".
func (s *Server) Attachment(name, content string) Object {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, file := s.newAttachment(name, content)
	return file
}

// SayWith is Say with files, each from Attachment.
func (s *Server) SayWith(user, channel, text string, attachments ...Object) {
	s.t.Helper()
	m := s.Draft(user, channel, text)
	m["attachments"] = attachments
	s.Dispatch("MESSAGE_CREATE", guildOf(channel), m)
}

func (s *Server) newAttachment(name, content string) (id string, file Object) {
	id = s.newID()
	s.attachments[id] = content
	return id, Object{"id": id, "filename": name, "size": len(content), "url": s.URL + "/attachments/" + id + "/" + url.PathEscape(name) + "?hm=" + signature}
}

func (s *Server) download(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	content, known := s.attachments[r.PathValue("id")]
	s.counts["download"]++
	s.mu.Unlock()
	if r.Header.Get("Authorization") != "" {
		s.t.Error("the bot sent its token to the CDN")
	}
	if !known || r.FormValue("hm") != signature {
		http.NotFound(w, r)
		return
	}
	_, _ = io.WriteString(w, content) // the bot may have read enough
}

type upload struct{ name, content string }

func readUploads(r *http.Request) (files []upload, err error) {
	for {
		file, header, err := r.FormFile(fmt.Sprintf("files[%d]", len(files)))
		if errors.Is(err, http.ErrMissingFile) {
			return files, nil
		} else if err != nil {
			return nil, err
		}
		content, err := io.ReadAll(file)
		if err := errors.Join(err, file.Close()); err != nil {
			return nil, err
		}
		files = append(files, upload{header.Filename, string(content)})
	}
}

// takeFiles applies Discord's limits to the files of one of the bot's messages.
func (m *Message) takeFiles(files []upload) error {
	m.Files = map[string]string{}
	total := 0
	for _, file := range files {
		total += len(file.content)
		if len(files) > 10 || len(file.content) > 10<<20 || total > 25<<20 {
			return errors.New("over 10 files, a file over 10 MiB, or a request over 25 MiB")
		}
		m.Files[file.name] = file.content
	}
	m.File = m.Files["reply.txt"]
	return nil
}
