package slacktest

import (
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
)

// A File is one that a person or the bot has uploaded.
type File struct {
	Name, Content string
	size          int // as the bot announced it
}

func (s *Server) describe(id string) object {
	f := s.files[id]
	return object{"id": id, "name": f.Name, "title": f.Name, "size": len(f.Content), "url_private_download": s.URL + "/files/" + id}
}

// share stores a person's files, and returns them as an event has them.
func (s *Server) share(user string, files []File) (described []object) {
	for _, f := range files {
		id := s.newID("F")
		s.files[id] = &f
		file := object{"id": id}
		if !s.switches.IDsOnly {
			file = s.describe(id)
			file["user"] = user
		}
		described = append(described, file)
	}
	return described
}

func (s *Server) fileInfo(args url.Values) object {
	if s.files[args.Get("file")] == nil {
		return refusal("file_not_found")
	}
	return object{"ok": true, "file": s.describe(args.Get("file"))}
}

// serveDownload sends whoever may not read a file to the page for signing in, as Slack does.
func (s *Server) serveDownload(w http.ResponseWriter, r *http.Request) {
	var f *File
	s.locked(func() {
		s.counts["download"]++
		if bearer(r) == BotToken && !slices.Contains(s.switches.NoScopes, "files:read") {
			f = s.files[r.PathValue("id")]
		}
	})
	if f == nil {
		http.Redirect(w, r, "/?redir="+url.QueryEscape(r.URL.Path), http.StatusFound)
		return
	}
	_, _ = io.WriteString(w, f.Content) // the client may have gone
}

func (s *Server) beginUpload(args url.Values) object {
	size, _ := strconv.Atoi(args.Get("length"))
	if size <= 0 || args.Get("filename") == "" {
		return s.broken("invalid_arguments", "a file needs a name and a length")
	}
	id := s.newID("F")
	s.files[id] = &File{Name: args.Get("filename"), size: size}
	return object{"ok": true, "file_id": id, "upload_url": s.URL + "/upload/" + id}
}

// serveUpload takes the bytes alone, or the first part of a form.
func (s *Server) serveUpload(w http.ResponseWriter, r *http.Request) {
	var body io.Reader = r.Body
	if form, err := r.MultipartReader(); err == nil {
		if part, err := form.NextPart(); err == nil {
			body = part
		}
	}
	content, err := io.ReadAll(body)
	s.mu.Lock()
	defer s.mu.Unlock()
	f := s.files[r.PathValue("id")]
	if err != nil || f == nil {
		http.Error(w, "bad upload", http.StatusBadRequest)
		return
	}
	f.Content = string(content)
	_, _ = io.WriteString(w, "OK - "+strconv.Itoa(len(content))) // the client may have gone
}

func (s *Server) completeUpload(args url.Values) object {
	var listed []struct{ ID string }
	if err := json.Unmarshal([]byte(args.Get("files")), &listed); err != nil {
		return s.broken("invalid_arguments", "files: %v", err)
	}
	if refused := refusalFor(args.Get("channel_id")); refused != nil {
		return refused
	}
	var shared []object
	for _, item := range listed {
		f := s.files[item.ID]
		if f == nil || len(f.Content) != f.size {
			return s.broken("file_not_found", "%s was not uploaded with the length that was announced", item.ID)
		}
		s.messages = append(s.messages, &Message{Channel: args.Get("channel_id"), Thread: args.Get("thread_ts"), TS: s.newTimestamp(), File: f})
		shared = append(shared, object{"id": item.ID, "title": f.Name})
	}
	return object{"ok": true, "files": shared}
}
