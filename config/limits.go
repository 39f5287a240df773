package config

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
)

// These bound the memory and time that any YAML can cost. A large policy is read in parts, and each is held to them.
const (
	maxFileBytes = 16 << 20
	maxItems     = 1_000_000 // as countItems counts them
	maxDepth     = 100

	// These two count each use of an alias as a copy.
	maxExpandedValues = 2_000_000
	maxExpandedBytes  = 64 << 20
)

var (
	errTooLarge     = fmt.Errorf("it is over the limit of %d MiB", maxFileBytes>>20)
	errTooManyItems = errors.New("it has over a million keys and items")
	errTooDeep      = fmt.Errorf("this is nested more than %d levels deep", maxDepth)
)

// readBounded reads a file, but stops once that is too large to decode.
func readBounded(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // it was only read
	data, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	if len(data) > maxFileBytes {
		return nil, fmt.Errorf("%s: %w", path, errTooLarge)
	}
	return data, err
}

// countItems counts the signs that can start a key's value or a list's item, in quotes and comments too.
// It comes before parsing, because the library spends hundreds of bytes on an item that takes two to write.
func countItems(text string) (count int) {
	for i := range len(text) - 1 {
		switch text[i] {
		case ',', '[', '{':
			count++
		case '-', '?', ':':
			if strings.IndexByte(" \t\n,[]{}", text[i+1]) >= 0 || i > 0 && strings.IndexByte(`"']}`, text[i-1]) >= 0 {
				count++
			}
		}
	}
	return count
}
