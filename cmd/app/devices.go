package app

func (b *Bot) wireDevices() error { return nil }
