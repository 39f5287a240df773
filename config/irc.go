package config

// IRC is the settings of an irc listener.
type IRC struct {
	Server string `yaml:"server"`
}

func (l *Listener) checkIRC() error { return checkAddress("server", l.Server) }
