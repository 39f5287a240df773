package config

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Runs limits declared commands as a whole.
type Runs struct {
	MaxConcurrent int      `yaml:"max_concurrent"`
	MaxOutput     int      `yaml:"max_output"` // bytes
	SlowAfter     Duration `yaml:"slow_after"`
	Keep          Duration `yaml:"keep"`       // how long an ended job is kept, with its log and files
	MaxLog        Size     `yaml:"max_log"`    // of one job
	MaxFiles      Size     `yaml:"max_files"`  // all that one job leaves
	MaxUpload     Size     `yaml:"max_upload"` // one file argument
}

func (r *Runs) defaults() {
	*r = Runs{
		MaxConcurrent: 16, MaxOutput: 16 << 10, SlowAfter: Duration(5 * time.Second),
		Keep: Duration(7 * 24 * time.Hour), MaxLog: 8 << 20, MaxFiles: 8 << 20, MaxUpload: 8 << 20,
	}
}

func (r *Runs) check() error {
	switch {
	case r.MaxConcurrent < 1:
		return badKey("max_concurrent", "must be 1 or more")
	case r.MaxOutput < 256 || r.MaxOutput > 1<<20:
		return badKey("max_output", "must be from 256 to 1048576 bytes")
	case r.Keep < Duration(24*time.Hour):
		return badKey("keep", "must be 1d or more, which is how long an idempotency key lasts")
	}
	return nil
}

// A Size is a number of bytes, written 4096, 64KiB or 10MB. K and M count in 1,024s, however they are spelt.
type Size int64

var sizePattern = regexp.MustCompile(`(?i)^(\d{1,10}) ?(?:([km])i?)?b?$`)

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Size) UnmarshalText(text []byte) error {
	parts := sizePattern.FindStringSubmatch(strings.TrimSpace(string(text)))
	if parts != nil {
		count, _ := strconv.ParseInt(parts[1], 10, 64) // it is all digits
		*s = Size(count << map[string]int{"k": 10, "m": 20}[strings.ToLower(parts[2])])
	}
	if parts == nil || *s < 1 || *s > 256<<20 {
		return errors.New("must be a size of at most 256MiB, such as 64KiB or 10MiB")
	}
	return nil
}
