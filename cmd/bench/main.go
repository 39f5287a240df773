// Command bench measures grantbot beside its peers, and prints the table of docs/performance.md.
// It is a module of its own, so that the peers stay out of the product's go.mod. It needs Linux.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
)

// A row is one line of the table.
type row struct{ work, ours, peer, ratio string }

// A bench is one run.
type bench struct {
	ctx      context.Context
	dir      string // scratch
	program  string // grantbot
	rounds   int
	profiles string // a folder, or ""
}

type benchmark struct {
	name string
	run  func(*bench) ([]row, error)
}

func benchmarks() []benchmark {
	return []benchmark{
		{"trail", (*bench).trail}, {"export", (*bench).export},
		{"irc", (*bench).irc}, {"check", (*bench).check}, {"decide", (*bench).decide}, {"assign", (*bench).assign},
		{"jobs", (*bench).jobs}, {"history", (*bench).history}, {"idle", (*bench).idle}, {"scale", (*bench).scale}, {"strangers", (*bench).strangers},
		{"million", (*bench).million}, {"includes", (*bench).includes}, {"assertions", (*bench).assertions},
		{"preview", (*bench).preview}, {"requests", (*bench).requests},
	}
}

func main() {
	if prefix := os.Getenv(profileVariable); prefix != "" {
		os.Exit(serveProfiled(prefix))
	}
	b := &bench{ctx: context.Background()}
	flag.IntVar(&b.rounds, "rounds", 5, "how many times to measure; the table has the median")
	flag.StringVar(&b.profiles, "profile", "", "write CPU and heap profiles of the bot to this `folder`; its memory figures are then too high")
	flag.Usage = func() {
		fmt.Fprintf(os.Stderr, "usage: go -C cmd/bench run . [flags] [%s]...\n", strings.Join(names(), "|"))
		flag.PrintDefaults()
	}
	flag.Parse()
	if err := b.run(flag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func names() (all []string) {
	for _, each := range benchmarks() {
		all = append(all, each.name)
	}
	return all
}

func (b *bench) run(chosen []string) (err error) {
	for _, name := range chosen {
		if !slices.Contains(names(), name) {
			return fmt.Errorf("there is no benchmark %q; flags go first, and then any of: %s", name, strings.Join(names(), " "))
		}
	}
	if b.rounds < 1 {
		return errors.New("-rounds must be 1 or more")
	}
	if b.dir, err = os.MkdirTemp("", "grantbot-bench"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(b.dir)) }()
	if err := b.build(); err != nil {
		return err
	}
	table := "| Work | grantbot | Beside | Ratio |\n|---|---|---|---|\n"
	var failures []error
	for _, each := range benchmarks() {
		if len(chosen) > 0 && !slices.Contains(chosen, each.name) {
			continue
		}
		note("%s", each.name)
		rows, err := each.run(b)
		if err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", each.name, err))
		}
		for _, r := range rows {
			table += fmt.Sprintf("| %s | %s | %s | %s |\n", r.work, r.ours, r.peer, r.ratio)
		}
	}
	fmt.Printf("%s\n%s\n", table, hardware())
	return errors.Join(failures...)
}

// build makes the program as it is released. To profile it, this program stands in for it.
func (b *bench) build() (err error) {
	if b.profiles != "" {
		if b.profiles, err = filepath.Abs(b.profiles); err != nil {
			return err
		}
		b.program, err = os.Executable()
		return errors.Join(err, os.MkdirAll(b.profiles, 0o700))
	}
	b.program = filepath.Join(b.dir, "grantbot")
	build := exec.CommandContext(b.ctx, "go", "build", "-C", "../..", "-buildvcs=false", "-o", b.program, "./cmd/grantbot")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("cannot build grantbot; run this in cmd/bench: %w\n%s", err, out)
	}
	return nil
}

// note reports progress and detail, apart from the table.
func note(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

func hardware() string {
	model := runtime.GOARCH
	info, _ := os.ReadFile("/proc/cpuinfo") // the architecture will do
	if found := regexp.MustCompile(`model name\s*: (.+)`).FindSubmatch(info); found != nil {
		model = string(found[1])
	}
	return fmt.Sprintf("Measured on %d cores of %s, with %s on Linux.", runtime.NumCPU(), model, runtime.Version())
}

// A measure takes one figure.
type measure func() (float64, error)

// medians takes the figures in turns, so that a busy spell weighs on all alike, after a turn to warm up.
func (b *bench) medians(measures ...measure) ([]float64, error) {
	samples := make([][]float64, len(measures))
	for range 1 + b.rounds {
		for i, m := range measures {
			figure, err := m()
			if err != nil {
				return nil, err
			}
			samples[i] = append(samples[i], figure)
		}
	}
	middles := make([]float64, len(measures))
	for i, taken := range samples {
		note("  %.3g", taken[1:])
		middles[i] = median(taken[1:])
	}
	return middles, nil
}

func median(figures []float64) float64 { return slices.Sorted(slices.Values(figures))[len(figures)/2] }

// figure writes a positive number with three significant digits.
func figure(x float64) string {
	if x < 999.5 {
		return fmt.Sprintf("%.3g", x)
	}
	var rounded float64
	_, _ = fmt.Sscan(fmt.Sprintf("%.3g", x), &rounded) // it was just written
	digits := fmt.Sprintf("%.0f", rounded)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// compare fills in a row from two figures in one unit. Its ratio is ours over the peer's.
func compare(work, unit string, ours float64, peerName string, peer float64) row {
	return row{work: work, ours: figure(ours) + unit, peer: peerName + ": " + figure(peer) + unit, ratio: figure(ours / peer)}
}
