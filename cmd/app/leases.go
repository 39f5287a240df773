package app

import (
	"context"
	"errors"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/grantbot/grantbot/bot/leases"
	"github.com/grantbot/grantbot/store/postgres"
)

// newKeeper returns nil unless replicas may share the store, and the config has a chat listener for them to share.
func (b *Bot) newKeeper() *leases.Keeper {
	var chats []string
	for _, settings := range b.config.Listeners {
		if settings.Kind != "http" {
			chats = append(chats, string(settings.Name))
		}
	}
	shared, ok := b.store.(*postgres.Store)
	if !ok || chats == nil {
		return nil
	}
	return leases.New(shared, chats, b.fitToHold, b.log)
}

// fitToHold says why this replica would refuse commands that another could run, or returns nil.
func (b *Bot) fitToHold() error {
	_, err := b.core.Engine.State()
	return errors.Join(err, b.secrets.ready())
}

// keepLeases runs the keeper, and sends what other replicas leave for this one's listeners.
func (b *Bot) keepLeases(ctx context.Context) {
	if b.leases == nil {
		return
	}
	b.running.Go(func() { b.leases.Run(ctx) })
	for _, listener := range b.listeners {
		if b.leases.Relays(listener.Endpoint().Name) {
			b.running.Go(func() { b.leases.Deliver(ctx, listener) })
		}
	}
}

// leaseMetrics implements prometheus.Collector.
type leaseMetrics struct {
	keeper            *leases.Keeper
	held, taken, lost *prometheus.Desc
}

func newLeaseMetrics(keeper *leases.Keeper) leaseMetrics {
	describe := func(name, help string) *prometheus.Desc {
		return prometheus.NewDesc(name, help, []string{"listener", "shard"}, nil)
	}
	return leaseMetrics{
		keeper: keeper,
		held:   describe("grantbot_lease_held", "Whether this replica holds the lease."),
		taken:  describe("grantbot_lease_taken_total", "Times that this replica has taken the lease."),
		lost:   describe("grantbot_lease_lost_total", "Times that this replica could not renew the lease."),
	}
}

// Describe implements prometheus.Collector.
func (m leaseMetrics) Describe(to chan<- *prometheus.Desc) {
	to <- m.held
	to <- m.taken
	to <- m.lost
}

// Collect implements prometheus.Collector.
func (m leaseMetrics) Collect(to chan<- prometheus.Metric) {
	for _, s := range m.keeper.Statuses() {
		held := 0.0
		if s.Held {
			held = 1
		}
		to <- prometheus.MustNewConstMetric(m.held, prometheus.GaugeValue, held, s.Listener, s.Shard)
		to <- prometheus.MustNewConstMetric(m.taken, prometheus.CounterValue, float64(s.Taken), s.Listener, s.Shard)
		to <- prometheus.MustNewConstMetric(m.lost, prometheus.CounterValue, float64(s.Lost), s.Listener, s.Shard)
	}
}
