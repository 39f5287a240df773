package config

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
)

// Trust returns TLS settings that trust the authorities in a tls_ca file or, with no file, the system's.
func Trust(caFile Path) (*tls.Config, error) {
	settings := &tls.Config{MinVersion: tls.VersionTLS12}
	if caFile == "" {
		return settings, nil
	}
	pem, err := os.ReadFile(string(caFile))
	if err == nil {
		pem, err = Text(pem)
	}
	if errors.As(err, new(*fs.PathError)) {
		return nil, fmt.Errorf("cannot read tls_ca: %w", err)
	}
	settings.RootCAs = x509.NewCertPool()
	if !settings.RootCAs.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("tls_ca %s has no certificate in PEM form", caFile)
	}
	return settings, nil
}
