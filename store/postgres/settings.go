package postgres

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

// A target is what a URL says about the database to use.
type target struct {
	*pgxpool.Config
	seeksWritable bool // as in Store
}

func parse(url string) (target, error) {
	url = strings.TrimSpace(url)
	// With such a mark in the password, part of it would be taken for a host or a database, which errors do quote.
	if _, rest, isURL := strings.Cut(url, "://"); isURL {
		if at := strings.LastIndex(rest, "@"); at >= 0 && strings.ContainsAny(rest[:at], "@/?#") {
			return target{}, errors.New("store.postgres has @, /, ? or # in a name or a password; write them as %40, %2F, %3F and %23")
		}
	}
	settings, err := pgxpool.ParseConfig(url)
	if file, ok := errors.AsType[*fs.PathError](err); ok {
		return target{}, fmt.Errorf("store.postgres names a file that cannot be read: %w", file)
	} else if err != nil || misread(settings.ConnConfig) { // pgx's own message hides the password only where it can find it
		return target{}, errors.New("store.postgres must be like postgres://USER:PASSWORD@HOST:5432/DATABASE?sslmode=require, with valid options")
	}
	if !strings.Contains(url, "pool_max_conns") {
		settings.MaxConns = 4
	}
	settings.PingTimeout = time.Second
	conn := settings.ConnConfig
	conn.ConnectTimeout = cmp.Or(conn.ConnectTimeout, patience)
	conn.RuntimeParams["application_name"] = cmp.Or(conn.RuntimeParams["application_name"], "grantbot")
	if conn.DefaultQueryExecMode == pgx.QueryExecModeCacheStatement {
		nameStatementsWhereSafe(settings)
	}
	// A session that a pooler shares may be listening for another client. Left to itself, pgx would keep every notice for good.
	conn.OnNotification = func(*pgconn.PgConn, *pgconn.Notification) {}
	// A standby would pass old rights off as current. It is never writable, so read-write rules it out too.
	wantsWritable := reflect.ValueOf(conn.ValidateConnect).Pointer() == reflect.ValueOf(pgconn.ValidateConnectTargetSessionAttrsReadWrite).Pointer()
	if !wantsWritable {
		conn.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsPrimary
	}
	isOtherHost := func(f *pgconn.FallbackConfig) bool { return f.Host != conn.Host || f.Port != conn.Port }
	return target{settings, wantsWritable && slices.ContainsFunc(conn.Fallbacks, isOtherHost)}, nil
}

// misread reports whether a slip in the URL has put what may be the password
// into a setting that errors quote, ours or the server's.
func misread(c *pgx.ConnConfig) bool {
	name, stray := regexp.MustCompile(`^[\w.]+$`), regexp.MustCompile(`(?i)(password|pwd)\s*=|://`)
	quoted := []string{c.User, c.Database, c.Host}
	for _, fallback := range c.Fallbacks {
		quoted = append(quoted, fallback.Host)
	}
	for key, value := range c.RuntimeParams {
		quoted = append(quoted, value)
		if !name.MatchString(key) {
			return true
		}
	}
	return slices.ContainsFunc(quoted, stray.MatchString) || c.Password == "" && strings.Contains(c.User, ":")
}
