package app

import (
	"log/slog"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/jobs"
)

// metrics implements controllers.Observer. Every label comes from the config or the code, and none from a caller.
type metrics struct {
	commands  *prometheus.CounterVec
	jobs      *prometheus.HistogramVec
	triggers  map[bot.Via]*prometheus.CounterVec
	decisions prometheus.Histogram
	handler   http.Handler
}

func (b *Bot) newMetrics() *metrics {
	m := &metrics{
		commands: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "grantbot_commands_total", Help: "Commands by result: ok, held, or the kind of failure.",
		}, []string{"command", "result"}),
		jobs: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "grantbot_job_seconds", Help: "How long this replica's jobs ran, by how they ended.", Buckets: prometheus.ExponentialBuckets(0.1, 5, 7),
		}, []string{"command", "state"}),
		triggers: map[bot.Via]*prometheus.CounterVec{
			bot.ViaSchedule: prometheus.NewCounterVec(prometheus.CounterOpts{
				Name: "grantbot_schedule_runs_total", Help: "What came of schedules' times. Those made by a command have no name.",
			}, []string{"schedule", "result"}),
			bot.ViaHook: prometheus.NewCounterVec(prometheus.CounterOpts{
				Name: "grantbot_hook_events_total", Help: "Events sent to hooks: accepted, skipped, repeat, dropped, unreadable or refused.",
			}, []string{"hook", "result"}),
		},
		decisions: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: "grantbot_decision_seconds", Help: "How long the chain took to decide a permission.",
			Buckets: prometheus.ExponentialBuckets(1e-6, 4, 12),
		}),
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(m.commands, m.decisions, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	registry.MustRegister(m.jobs, m.triggers[bot.ViaSchedule], m.triggers[bot.ViaHook])
	registry.MustRegister(newLeaseMetrics(b.leases))
	gauge := func(name, help string, labels prometheus.Labels, value func() float64) {
		registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help, ConstLabels: labels}, value))
	}
	gauge("grantbot_build_info", "Always 1; the label is the version.", prometheus.Labels{"version": version()}, func() float64 { return 1 })
	gauge("grantbot_store_up", "Whether the store can be used.", nil, func() float64 { return up(b.storeReady()) })
	gauge("grantbot_store_queue_depth", "Changes that wait for the store.", nil, func() float64 { return float64(b.core.Engine.Depth()) })
	for _, state := range []string{jobs.Queued, jobs.Running} {
		gauge("grantbot_jobs", "Jobs that are queued or running, on all replicas.", prometheus.Labels{"state": state}, func() float64 {
			queued, running := b.jobs.Depths()
			return float64(map[string]int{jobs.Queued: queued, jobs.Running: running}[state])
		})
	}
	b.jobs.Observe = m.jobEnded
	for _, listener := range b.listeners {
		labels := prometheus.Labels{"listener": listener.Endpoint().Name, "kind": listener.Endpoint().Kind}
		gauge("grantbot_listener_up", "Whether the listener can take commands.", labels, func() float64 { return up(listener.Ready()) })
		if queue, ok := listener.(interface{ Depth() int }); ok {
			gauge("grantbot_listener_queue_depth", "Messages that wait for their turn.", labels, func() float64 { return float64(queue.Depth()) })
		}
	}
	m.handler = promhttp.HandlerFor(registry, promhttp.HandlerOpts{
		ErrorLog: slog.NewLogLogger(b.log.Handler(), slog.LevelWarn), ErrorHandling: promhttp.ContinueOnError,
		DisableCompression: true, // a compressor takes far more memory than the page
	})
	return m
}

func up(problem error) float64 {
	if problem != nil {
		return 0
	}
	return 1
}

// Decided implements controllers.Observer.
func (m *metrics) Decided(took time.Duration) { m.decisions.Observe(took.Seconds()) }

// Handled implements controllers.Observer.
func (m *metrics) Handled(command, result string) { m.commands.WithLabelValues(command, result).Inc() }

// turnedAway counts under no command's name, since what was typed may be anything.
func (m *metrics) turnedAway(kind bot.Kind) { m.Handled("", string(kind)) }

func (m *metrics) jobEnded(command, state string, took time.Duration) {
	m.jobs.WithLabelValues(command, state).Observe(took.Seconds())
}

func (m *metrics) triggered(via bot.Via, name, result string) {
	m.triggers[via].WithLabelValues(name, result).Inc()
}
