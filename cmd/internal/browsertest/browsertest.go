// Package browsertest starts real Chromium for a test.
package browsertest

import (
	"context"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// Tab returns the context of a tab that reaches only this machine, and is closed when the test ends.
func Tab(t *testing.T) context.Context {
	t.Helper()
	program := bottest.Need(t, "chromium", "chromium", "/usr/bin/chromium-browser", "/usr/bin/google-chrome", "/Applications/*Chrom*.app/Contents/MacOS/*Chrom*")
	options := append(slices.Clone(chromedp.DefaultExecAllocatorOptions[:]), chromedp.ExecPath(program), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, giveUp := context.WithTimeout(context.WithoutCancel(t.Context()), 4*time.Minute) // only ends a hung test
	ctx, stop := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(func() {
		closeTab()
		stop()
		giveUp()
	})
	return ctx
}
