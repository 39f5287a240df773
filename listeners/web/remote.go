package web

import (
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/config"
)

// remote returns the client's address. Each proxy adds its own client to the end of X-Forwarded-For,
// so the header is read from the end, and only for as long as the one who wrote it is trusted.
func (s *Server) remote(r *http.Request) string {
	client, _, _ := net.SplitHostPort(r.RemoteAddr)
	if len(s.settings.TrustedProxies) == 0 {
		return client
	}
	for _, hop := range slices.Backward(strings.Split(strings.Join(r.Header["X-Forwarded-For"], ","), ",")) {
		writer, _ := netip.ParseAddr(client) // no network has the zero address
		if !slices.ContainsFunc(s.settings.TrustedProxies, func(n config.Network) bool { return n.Contains(writer) }) {
			break
		}
		hop = strings.TrimSpace(hop)
		if host, _, err := net.SplitHostPort(hop); err == nil {
			hop = host
		}
		ip, err := netip.ParseAddr(hop)
		if err != nil {
			break
		}
		client = ip.Unmap().WithZone("").String()
	}
	return client
}
