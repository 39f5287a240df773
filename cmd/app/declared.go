package app

func (b *Bot) wireDeclared() error { return b.gate.Load(b.controllers...) }
