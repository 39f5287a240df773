package app

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/review"
	"github.com/grantbot/grantbot/config"
)

type exportCmd struct {
	Access exportAccessCmd `cmd:"" help:"Write who can run what, and how they came by it, to standard output."`
	Audit  exportAuditCmd  `cmd:"" help:"Write the audit trail to standard output, newest first."`
}

type exportAccessCmd struct {
	Format string `enum:"csv,jsonl" default:"csv" help:"csv or jsonl."`
	Remote remote `embed:""`
}

func (c *exportAccessCmd) Run(v *invocation) error {
	if c.Remote.URL != "" {
		return v.download(c.Remote, "access", url.Values{"format": {c.Format}})
	}
	return v.export(func(source review.Source) error { return source.Access(v.ctx, v.Stdout, c.Format) })
}

type exportAuditCmd struct {
	Since  string `placeholder:"TIME" help:"How far back, such as 90d or 2026-01-01; else all that is kept."`
	Until  string `placeholder:"TIME" help:"Up to when, such as 2026-03-31; a day counts whole."`
	Format string `enum:"csv,jsonl" default:"csv" help:"csv or jsonl."`
	Remote remote `embed:""`
}

func (c *exportAuditCmd) Run(v *invocation) error {
	if c.Remote.URL != "" {
		return v.download(c.Remote, "audit", url.Values{"format": {c.Format}, "since": {c.Since}, "until": {c.Until}})
	}
	return v.export(func(source review.Source) error {
		v.warnOfExport(source.AuditWarning(c.Since))
		return source.Audit(v.ctx, v.Stdout, c.Format, c.Since, c.Until)
	})
}

func (v *invocation) warnOfExport(warning string) {
	if warning != "" {
		_, _ = fmt.Fprintln(v.Stderr, "Warning:", warning)
	}
}

func (b *Bot) reviewSource() review.Source {
	source := review.Source{Engine: b.core.Engine, Trail: b.core.Trail, Catalog: b.gate.Catalog, Owners: b.core.Owners}
	source.Retention = time.Duration(b.config.Audit.Retention)
	if b.config.Devices.Password != "" {
		source.DeviceGrants = config.Strings(b.config.Devices.Grants)
	}
	return source
}

// export works on the store. It refuses a folder with none, whose export would say that nobody has anything.
func (v *invocation) export(write func(review.Source) error) error {
	settings, err := v.config()
	if err != nil {
		return err
	}
	if _, err := os.Stat(badgerDir(v.dataDir)); settings.Store.Postgres == "" && errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("there is no store in %s; give the bot's --data or --config, or its --url", v.dataDir)
	}
	v.onlyReads = true
	return v.withBot("warn", func(b *Bot) error {
		err := write(b.reviewSource())
		if refusal, ok := errors.AsType[*bot.Error](err); ok {
			return errors.New(refusal.Msg)
		}
		return err
	})
}

// download copies an export from a running bot, for as long as that keeps sending.
func (v *invocation) download(r remote, what string, query url.Values) error {
	const maxSilence = 2 * time.Minute
	ctx, cancel := context.WithCancel(v.ctx)
	defer cancel()
	response, err := r.send(ctx, v, http.MethodGet, "/v1/export/"+what+"?"+query.Encode(), nil)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	v.warnOfExport(response.Header.Get(review.WarningHeader))
	for buffer := make([]byte, 64<<10); ; {
		silence := time.AfterFunc(maxSilence, cancel)
		n, readErr := response.Body.Read(buffer)
		silence.Stop()
		if _, err := v.Stdout.Write(buffer[:n]); err != nil {
			return err
		}
		if errors.Is(readErr, io.EOF) {
			return nil
		}
		if readErr != nil {
			return fmt.Errorf("the export was cut short, so do not use it: %w", readErr)
		}
	}
}
