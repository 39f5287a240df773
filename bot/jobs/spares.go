package jobs

import (
	"crypto/rand"
	"errors"
	"io"
	"os"
	"path/filepath"
	"sync"
)

const maxSpares = 64

// spares are output folders that jobs have left empty. Making and removing a folder costs a fifth of a quick job, and renaming one far less.
//
// A folder goes only to a job with the same permission, under a new name, and only if its last job was not private and has left no process
// in its group. So nothing that one job writes late can end up with another's result, short of a daemon that has the folder open.
type spares struct {
	mu      sync.Mutex
	folders map[string][]string // by permission; nil while none may be kept
	count   int
}

// take returns a folder, or "".
func (s *spares) take(permission string) string {
	s.mu.Lock()
	folders := s.folders[permission]
	if len(folders) == 0 {
		s.mu.Unlock()
		return ""
	}
	old := folders[len(folders)-1]
	s.folders[permission] = folders[:len(folders)-1]
	s.count--
	s.mu.Unlock()

	renamed := filepath.Join(filepath.Dir(old), outPrefix+rand.Text())
	if os.Rename(old, renamed) != nil {
		return ""
	}
	return renamed
}

// keep reports whether it has taken the folder.
func (s *spares) keep(permission, folder string) bool {
	if !isEmpty(folder) {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.folders == nil || s.count == maxSpares {
		return false
	}
	s.folders[permission] = append(s.folders[permission], folder)
	s.count++
	return true
}

// isEmpty is false too if a program has changed who may use the folder.
func isEmpty(folder string) bool {
	if info, err := os.Lstat(folder); err != nil || info.Mode() != os.ModeDir|0o700 {
		return false
	}
	dir, err := os.Open(folder)
	if err != nil {
		return false
	}
	defer func() { _ = dir.Close() }() // it was only read
	_, err = dir.Readdirnames(1)
	return errors.Is(err, io.EOF)
}

// clear removes all the folders, and says whether more may be kept.
func (s *spares) clear(keepMore bool) {
	s.mu.Lock()
	old := s.folders
	s.folders, s.count = nil, 0
	if keepMore {
		s.folders = map[string][]string{}
	}
	s.mu.Unlock()
	for _, folders := range old {
		for _, folder := range folders {
			_ = os.RemoveAll(folder) // the system clears its temporary folder too
		}
	}
}
