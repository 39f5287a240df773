package app

func (b *Bot) wireRequests() error { return nil }
