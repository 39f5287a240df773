package config

// A Login is an outside service that checks passwords.
type Login struct {
	Pos  Pos
	Name Name `yaml:"name"`
}

func checkLogins([]Login) error { return nil }
