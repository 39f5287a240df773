package app

import "errors"

type backupCmd struct{}

func (*backupCmd) Run(*invocation) error { return errors.ErrUnsupported }

type restoreCmd struct{}

func (*restoreCmd) Run(*invocation) error { return errors.ErrUnsupported }
