package app

import (
	"log/slog"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/grantbot/grantbot/bot"
)

// metrics implements controllers.Observer. Every label comes from the config or the code, and none from a caller.
type metrics struct {
	commands  *prometheus.CounterVec
	decisions prometheus.Histogram
	handler   http.Handler
}

func (b *Bot) newMetrics() *metrics {
	m := &metrics{
		commands: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "grantbot_commands_total", Help: "Commands by result: ok, held, or the kind of failure.",
		}, []string{"command", "result"}),
		decisions: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: "grantbot_decision_seconds", Help: "How long the chain took to decide a permission.",
			Buckets: prometheus.ExponentialBuckets(1e-6, 4, 12),
		}),
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(m.commands, m.decisions, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	gauge := func(name, help string, labels prometheus.Labels, value func() float64) {
		registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help, ConstLabels: labels}, value))
	}
	gauge("grantbot_build_info", "Always 1; the label is the version.", prometheus.Labels{"version": version()}, func() float64 { return 1 })
	gauge("grantbot_store_up", "Whether the store can be used.", nil, func() float64 { return up(b.storeReady()) })
	gauge("grantbot_store_queue_depth", "Changes that wait for the store.", nil, func() float64 { return float64(b.core.Engine.Depth()) })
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
