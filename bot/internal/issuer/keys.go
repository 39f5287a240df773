package issuer

import (
	"context"
	"crypto"
	"crypto/rsa"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/grantbot/grantbot/config"
)

const (
	refreshAfter = time.Hour      // so that a key which the issuer has withdrawn stops counting
	giveUpAfter  = 24 * time.Hour // for keys that cannot be refreshed
	// fetchEvery is the least time between two fetches. Anyone can cause one, by naming a key that is not known.
	fetchEvery   = 30 * time.Second
	fetchTimeout = 10 * time.Second
	maxDocument  = 1 << 20
)

// A keySet is the outcome of the latest fetch, with the keys of the latest one that worked.
type keySet struct {
	keys           []jose.JSONWebKey
	fetched, tried time.Time
	err            error
}

// named returns the keys with an id. With no id, any may be meant.
func (s *keySet) named(id string, now time.Time) (found []crypto.PublicKey) {
	if now.Sub(s.fetched) >= giveUpAfter {
		return nil
	}
	for _, key := range s.keys {
		if id == "" || key.KeyID == id {
			found = append(found, key.Key)
		}
	}
	return found
}

// keysNamed returns the keys with an id, or the reason why the keys cannot be had. Whoever has a known key waits for nobody else's fetch.
func (i *Issuer) keysNamed(ctx context.Context, id string) ([]crypto.PublicKey, error) {
	set, now := i.set.Load(), i.now()
	known := set.named(id, now)
	switch {
	case known == nil:
		i.fetching.Lock()
	case now.Sub(set.fetched) < refreshAfter || !i.fetching.TryLock():
		return known, nil
	}
	defer i.fetching.Unlock()
	set = i.set.Load()
	if now.Sub(set.tried) >= fetchEvery {
		set = i.refresh(ctx)
	}
	known = set.named(id, now)
	if known == nil {
		return nil, set.err
	}
	return known, nil
}

// refresh fetches the keys, and keeps the old ones if that fails. A caller who hangs up does not spoil it for the others.
func (i *Issuer) refresh(ctx context.Context) *keySet {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), fetchTimeout)
	defer cancel()
	next := *i.set.Load()
	keys, err := i.fetch(ctx)
	next.tried, next.err = i.now(), err
	if err == nil {
		next.keys, next.fetched = keys, next.tried
	} else {
		i.log.Warn("cannot get an issuer's keys", "issuer", i.Name, "err", err)
	}
	i.set.Store(&next)
	return &next
}

// Check fetches the keys, and returns how many there are.
func (i *Issuer) Check(ctx context.Context) (int, error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	keys, err := i.fetch(ctx)
	return len(keys), err
}

func (i *Issuer) fetch(ctx context.Context) ([]jose.JSONWebKey, error) {
	if i.KeysFile != "" {
		document, err := os.ReadFile(string(i.KeysFile))
		if err != nil {
			return nil, fmt.Errorf("cannot read keys_file: %w", err)
		}
		return readKeys(document)
	}
	address := i.KeysURL
	if address == "" {
		var err error
		if address, err = i.discover(ctx); err != nil {
			return nil, err
		}
	}
	document, err := i.get(ctx, address)
	if err != nil {
		return nil, err
	}
	return readKeys(document)
}

// discover asks the issuer where its keys are.
func (i *Issuer) discover(ctx context.Context) (string, error) {
	document, err := i.get(ctx, strings.TrimRight(i.Name, "/")+"/.well-known/openid-configuration")
	if err != nil {
		return "", err
	}
	var about struct {
		Issuer string `json:"issuer"`
		Keys   string `json:"jwks_uri"`
	}
	switch {
	case json.Unmarshal(document, &about) != nil:
		return "", errors.New("its openid-configuration is not JSON")
	case about.Issuer != i.Name:
		return "", fmt.Errorf("it calls itself %.200q; the issuer must be the same to the letter", about.Issuer)
	case !config.IsSafeURL(about.Keys):
		return "", errors.New("its jwks_uri is not an https URL")
	}
	return about.Keys, nil
}

func (i *Issuer) get(ctx context.Context, address string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	response, err := i.client.Do(request)
	if err != nil {
		return nil, fmt.Errorf("cannot reach %s: %w", request.URL.Host, errors.Unwrap(err))
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s%s answered with status %d", request.URL.Host, request.URL.Path, response.StatusCode)
	}
	return io.ReadAll(io.LimitReader(response.Body, maxDocument))
}

// readKeys returns the keys in a JWK set that can verify a signature. One of a kind that is not known spoils no other.
func readKeys(document []byte) (keys []jose.JSONWebKey, _ error) {
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if json.Unmarshal([]byte(strings.TrimPrefix(string(document), "\ufeff")), &set) != nil {
		return nil, errors.New(`its keys are not a JWK set, such as {"keys": […]}`)
	}
	for _, raw := range set.Keys {
		var key jose.JSONWebKey
		if key.UnmarshalJSON(raw) != nil || !key.IsPublic() || key.Use == "enc" {
			continue
		}
		if short, isRSA := key.Key.(*rsa.PublicKey); !isRSA || short.N.BitLen() >= 2048 {
			keys = append(keys, key)
		}
	}
	if keys == nil {
		return nil, errors.New("its JWK set has no public key for signatures")
	}
	return keys, nil
}
