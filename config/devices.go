package config

// Devices is the settings that all devices share.
type Devices struct{}
