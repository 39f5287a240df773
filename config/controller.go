package config

// A Controller is a group of declared commands.
type Controller struct {
	Pos   Pos
	Scope Name `yaml:"scope"`
	Name  Name `yaml:"name"`
}

// Runs limits declared commands as a whole.
type Runs struct{}

func checkControllers([]Controller) error { return nil }
