//go:build !linux

package app

func unmapStartupPages() {}
