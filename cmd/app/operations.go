package app

func (b *Bot) wireOperations() error { return nil }
