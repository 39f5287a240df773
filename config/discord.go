package config

// Discord is the settings of a discord listener.
type Discord struct {
	Token Secret `yaml:"token"`
}

func (l *Listener) checkDiscord() error {
	if l.Token == "" {
		return badKey("token", "is missing")
	}
	return nil
}
