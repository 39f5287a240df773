package jobs

import (
	"bytes"
	"context"
	"crypto/cipher"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/internal/seal"
	"github.com/grantbot/grantbot/store"
)

// The shelf's keys. Their words are joined by spaces, and AGE sorts the newest first.
//
//	job ID              the job, once it has ended
//	job ID PART N       chunk N of its log, its result, a file that it left, or a file that it was given
//	all AGE ID          its permission
//	by WHO AGE ID       one for its starter, and one for each approver
//	held AGE ID         a request has stored files for it
//	key DAY HASH        an idempotency key
const (
	allPrefix  = "all "
	heldPrefix = "held "

	logPart    = "log"
	resultPart = "result"

	chunkBytes = store.MaxItem - 64 // sealing adds a little
	past       = "\x7f"             // after every key with the same start
)

func jobKey(id string) string     { return "job " + id }
func filePart(n int) string       { return fmt.Sprint("file", n) }
func inputPart(arg string) string { return "input-" + arg }
func logName(job *Job) string     { return "job-" + job.ID + ".log" }

func ageKey(created time.Time, id string) string {
	return fmt.Sprintf("%016x %s", math.MaxInt64-created.UnixMicro(), id)
}

func byPrefix(who string) string {
	sum := sha256.Sum256([]byte(who))
	return fmt.Sprintf("by %x ", sum[:10])
}

// indexKeys returns the keys by which a job's own people find it.
func indexKeys(job *Job) (keys []string) {
	starter := job.Starter.User
	if starter == "" {
		starter = access.IdentityOf(job.Starter)
	}
	for _, who := range append([]string{starter}, job.Approvers...) {
		keys = append(keys, byPrefix(who)+ageKey(job.Created, job.ID))
	}
	return keys
}

// retire moves a job that has ended from the State to the shelf.
func retire(tx *access.Tx, job Job) error {
	job.Runner, job.Process, job.Program, job.Live = "", "", "", ""
	job.Lease, job.Deadline, job.Turn, job.Starter.Groups = time.Time{}, time.Time{}, 0, nil
	job.Folders = nil
	encoded, err := json.Marshal(job)
	tx.Delete(&job)
	tx.Shelve(store.Item{Key: jobKey(job.ID), Value: encoded})
	tx.Shelve(store.Item{Key: allPrefix + ageKey(job.Created, job.ID), Value: []byte(job.Permission)})
	for _, key := range indexKeys(&job) {
		tx.Shelve(store.Item{Key: key, Value: []byte{0}})
	}
	return err
}

// shelved returns a job that has ended, or nil.
func (s *Service) shelved(ctx context.Context, id string) (job *Job, err error) {
	encoded, err := store.ItemAt(ctx, s.Shelf, jobKey(id))
	if err != nil || encoded == nil {
		return nil, errUnreadable(err)
	}
	err = json.Unmarshal(encoded, &job)
	return job, err
}

func errUnreadable(cause error) error {
	if cause == nil {
		return nil
	}
	return &bot.Error{Kind: bot.Unavailable, Msg: "The store cannot be read. Try again shortly.", Err: cause}
}

// content reads and writes the parts of one job, in chunks.
type content struct {
	shelf  store.Shelf
	id     string
	sealer cipher.AEAD // nil for one that is not private
}

func (s *Service) contentOf(id string, private bool) content {
	c := content{shelf: s.Shelf, id: id}
	if private {
		c.sealer = seal.For(s.Desk.Digest, "job "+id, s.Desk.OldDigests...)
	}
	return c
}

func (c content) prefix(part string) string { return jobKey(c.id) + " " + part + " " }

func (c content) key(part string, n int) string { return fmt.Sprintf("%s%08d", c.prefix(part), n) }

func (c content) item(part string, n int, chunk []byte) store.Item {
	key := c.key(part, n)
	if c.sealer != nil {
		return store.Item{Key: key, Value: c.sealer.Seal(nil, nil, chunk, []byte(key))}
	}
	return store.Item{Key: key, Value: bytes.Clone(chunk)}
}

func (c content) items(part string, data []byte) (items []store.Item) {
	for chunk := range slices.Chunk(data, chunkBytes) {
		items = append(items, c.item(part, len(items), chunk))
	}
	return items
}

// read returns about a megabyte of a part, from one chunk on, and the number of the next. At its end it returns nothing.
func (c content) read(ctx context.Context, part string, from int) (data []byte, next int, err error) {
	var sealErr error
	next = from
	err = c.shelf.Items(ctx, c.key(part, from), c.prefix(part)+past, func(item store.Item) bool {
		if c.sealer == nil {
			data = append(data, item.Value...)
		} else {
			data, sealErr = c.sealer.Open(data, nil, item.Value, []byte(item.Key))
		}
		next++
		return sealErr == nil && len(data) < 1<<20
	})
	if sealErr != nil {
		return nil, from, bot.Errorf(bot.Failed, "That was sealed with an earlier secret, and cannot be read.")
	}
	return data, next, errUnreadable(err)
}

func (c content) blob(name, part string, size int64) bot.Blob {
	return bot.Blob{Name: name, Size: size, Open: func(ctx context.Context) (io.ReadCloser, error) {
		return io.NopCloser(c.reader(ctx, part)), nil
	}}
}

func (c content) reader(ctx context.Context, part string) io.Reader {
	return &partReader{read: func(from int) ([]byte, int, error) { return c.read(ctx, part, from) }}
}

type partReader struct {
	read func(from int) ([]byte, int, error)
	next int
	rest []byte
}

func (r *partReader) Read(p []byte) (n int, err error) {
	if len(r.rest) == 0 {
		if r.rest, r.next, err = r.read(r.next); err != nil {
			return 0, err
		}
	}
	if len(r.rest) == 0 {
		return 0, io.EOF
	}
	n = copy(p, r.rest)
	r.rest = r.rest[n:]
	return n, nil
}
