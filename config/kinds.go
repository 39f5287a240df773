package config

// Traits is what the rest of the bot needs to know of a kind of listener. A kind that a Go program adds has none of them.
type Traits struct {
	// BuiltIn kinds have their scope reserved in every install, and everyone may send them messages from the start.
	BuiltIn bool
	// Title is the platform's name, as people write it.
	Title string
	// Groups is the platform's word for its groups of people, if it has any.
	Groups string
	// Moderates is set if it has roles and bans of its own, which people could take ours for.
	Moderates bool
	// JSON is set if commands come as JSON, not as text.
	JSON bool
	// Pages is set if it serves the web page, where one view is several commands.
	Pages bool
	// Caseless is set if the ids of people and channels ignore case.
	Caseless bool
	// Anonymous is set if its identity stands for whoever is there, and for no one person.
	Anonymous bool
	// SendsUnconnected is set if messages go out over HTTP, so that a replica can send while another has the connection.
	SendsUnconnected bool
}

// A listenerKind is one row of the table of kinds.
type listenerKind struct {
	name   string
	traits Traits
	check  func(*Listener) error // nil if a config cannot have one
}

// listenerKinds is the table of kinds. The parser stands in it too, since messages need its permission as well.
var listenerKinds = [...]listenerKind{
	{name: "shell", traits: Traits{BuiltIn: true, Anonymous: true}},
	{name: "http", traits: Traits{BuiltIn: true, Title: "HTTP", JSON: true, Pages: true}, check: (*Listener).checkHTTP},
	{name: "device", traits: Traits{BuiltIn: true}},
	{name: "discord", traits: Traits{BuiltIn: true, Title: "Discord", Groups: "roles", Moderates: true, SendsUnconnected: true}, check: (*Listener).checkDiscord},
	{name: "irc", traits: Traits{BuiltIn: true, Title: "IRC", Caseless: true}, check: (*Listener).checkIRC},
	{name: "slack", traits: Traits{BuiltIn: true, Title: "Slack", Groups: "user groups", SendsUnconnected: true}, check: (*Listener).checkSlack},
	{name: "args", traits: Traits{BuiltIn: true}},
}

func findKind(name string) listenerKind {
	for i := range listenerKinds {
		if listenerKinds[i].name == name {
			return listenerKinds[i]
		}
	}
	return listenerKind{}
}

// TraitsOf looks up a kind of listener.
func TraitsOf(kind string) Traits { return findKind(kind).traits }

// ListenerKind is a kind of listener that a config can have.
type ListenerKind string

// UnmarshalText implements encoding.TextUnmarshaler.
func (k *ListenerKind) UnmarshalText(text []byte) error {
	var names []string
	for _, kind := range listenerKinds {
		if kind.check != nil {
			names = append(names, kind.name)
		}
	}
	word, err := oneOf(text, names...)
	*k = ListenerKind(word)
	return err
}
