package badger

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/grantbot/grantbot/store"
)

const (
	recentFile = "RECENT"
	// recentBytes is the size of that file. All that it holds fits one transaction.
	recentBytes = txnBytes
	// usualBytes is how much of the file is used while the disk has room. The rest is
	// kept for taking access away when it has none.
	usualBytes = recentBytes / 2

	// A record is a header of stamp, length and checksum, and then its writes.
	stampBytes  = 8
	headerBytes = stampBytes + 4 + 4
)

// A recentLog makes small writes durable with one sync, where a Badger transaction takes two.
// Badger is given them later, many at a time; until then, reads lay them over what it has.
//
// The file has its full size from the start and is overwritten in place, so a write needs no new space.
// Only records with the current stamp count. Badger keeps that stamp, and changes it in the
// transaction that takes the records in, so none is applied twice.
type recentLog struct {
	file  *os.File
	sync  func(*os.File) error
	stamp []byte // nil while the log is not in use
	end   int64

	writes []write // only ever added to or replaced, so a reader may keep the slice
	cost   int
}

func newStamp() []byte {
	stamp := make([]byte, stampBytes)
	_, _ = rand.Read(stamp) // never fails
	return stamp
}

// create makes the file, empty and durable.
func (l *recentLog) create(dir string) (err error) {
	l.file, err = os.OpenFile(filepath.Join(dir, recentFile), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	// A page at a time: the system may cache one large write as one unit, and write all of it at each sync.
	page := make([]byte, 4096)
	for range recentBytes / len(page) {
		if _, err := l.file.Write(page); err != nil {
			return err
		}
	}
	if folder, err := os.Open(dir); err == nil {
		_ = folder.Sync()  // not every system can sync a folder
		_ = folder.Close() // it was only read
	}
	return l.file.Sync()
}

// restart empties the log, whose records will have a new stamp.
func (l *recentLog) restart(stamp []byte) {
	l.stamp, l.end = stamp, 0
	l.writes, l.cost = nil, 0
}

func (l *recentLog) fits(cost, limit int) bool { return l.stamp != nil && l.cost+cost <= limit }

// add stores writes as one record, which is durable when it returns. They must fit.
func (l *recentLog) add(writes []write) error {
	record := encodeRecord(l.stamp, writes)
	_, err := l.file.WriteAt(record, l.end)
	if errors.Is(err, syscall.ENOSPC) { // as a file system that never overwrites in place may say
		return store.ErrNoSpace
	} else if err != nil {
		return err
	}
	if err := l.sync(l.file); err != nil {
		return err
	}
	l.end += int64(len(record))
	l.cost += costOf(writes)
	for _, w := range writes {
		l.writes = append(l.writes, write{w.Key, bytes.Clone(w.Value)})
	}
	return nil
}

func (l *recentLog) close() error {
	file := l.file
	l.file = nil
	if file == nil {
		return nil
	}
	return file.Close()
}

// encodeRecord gives each write as its key and its value, each after its length. A deletion has no value.
func encodeRecord(stamp []byte, writes []write) []byte {
	record := make([]byte, headerBytes, costOf(writes))
	for _, w := range writes {
		record = appendField(record, []byte(w.Key))
		record = appendField(record, w.Value)
	}
	body := record[headerBytes:]
	copy(record, stamp)
	binary.BigEndian.PutUint32(record[stampBytes:], uint32(len(body)))
	binary.BigEndian.PutUint32(record[stampBytes+4:], checksum(stamp, body))
	return record
}

// checksum covers the stamp too: a torn write can put today's stamp in front of an old record.
func checksum(stamp, body []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(stamp), crc32.IEEETable, body)
}

// appendField writes nil as the length -1.
func appendField(record, field []byte) []byte {
	if field == nil {
		return binary.AppendVarint(record, -1)
	}
	return append(binary.AppendVarint(record, int64(len(field))), field...)
}

func cutField(body []byte) (field, rest []byte, ok bool) {
	length, width := binary.Varint(body)
	if width <= 0 || length > int64(len(body)-width) {
		return nil, nil, false
	}
	rest = body[width:]
	if length < 0 {
		return nil, rest, true
	}
	return rest[:length], rest[length:], true
}

// cutRecord reads the record that data starts with, if that is whole and has the stamp.
func cutRecord(data, stamp []byte) (writes []write, rest []byte, ok bool) {
	if len(data) < headerBytes || !bytes.HasPrefix(data, stamp) {
		return nil, nil, false
	}
	length, sum := binary.BigEndian.Uint32(data[stampBytes:]), binary.BigEndian.Uint32(data[stampBytes+4:])
	data = data[headerBytes:]
	if length == 0 || int64(length) > int64(len(data)) || checksum(stamp, data[:length]) != sum {
		return nil, nil, false
	}
	for body := data[:length]; len(body) > 0; {
		key, afterKey, hasKey := cutField(body)
		value, afterValue, hasValue := cutField(afterKey)
		if !hasKey || !hasValue {
			return nil, nil, false
		}
		writes, body = append(writes, write{string(key), value}), afterValue
	}
	return writes, data[length:], true
}

// readRecent returns the writes in the file of a store that was not closed. A crash can tear the last
// record alone, which nobody was told is stored. A bad record before another is therefore damage.
func readRecent(data, stamp []byte) (all []write, err error) {
	if len(data) != recentBytes {
		return nil, errors.New("its file " + recentFile + " is missing or cut short")
	}
	for {
		writes, rest, ok := cutRecord(data, stamp)
		if !ok {
			break
		}
		all, data = append(all, writes...), rest
	}
	if len(data) > 0 && bytes.Contains(data[1:], stamp) {
		return nil, errors.New("its file " + recentFile + " does not match its checksum")
	}
	return all, nil
}

// recoverRecent gives Badger what a process that did not close the store left in the log.
func (s *Store) recoverRecent() error {
	stamp, err := s.number(stampKey)
	if err != nil || stamp == 0 {
		return err
	}
	data, err := os.ReadFile(filepath.Join(s.dir, recentFile))
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	s.recent.writes, err = readRecent(data, encodeNumber(stamp))
	if err != nil {
		return s.damaged(err.Error())
	}
	return s.checkpoint(nil)
}

// startRecent puts the log in use. Without it, each write goes to Badger itself.
func (s *Store) startRecent() error {
	if err := s.recent.create(s.dir); err != nil {
		return err
	}
	return s.checkpoint(newStamp())
}

// stopRecent leaves all in Badger, if there is room for that. If not, the next start does it.
func (s *Store) stopRecent() (err error) {
	if s.broken == nil && s.recent.stamp != nil && s.checkSpace(leastFree, 0) == nil {
		err = s.checkpoint(nil)
	}
	return cmp.Or(err, s.recent.close())
}

// checkpoint moves the log's writes into Badger. The log goes on with the stamp, or with nil is out of use.
func (s *Store) checkpoint(stamp []byte) error {
	if err := s.commit(slices.Concat(s.recent.writes, []write{{stampKey, stamp}})); err != nil {
		return err
	}
	s.recent.restart(stamp)
	return nil
}
