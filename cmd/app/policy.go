package app

import "errors"

type policyCmd struct{}

func (*policyCmd) Run(*invocation) error { return errors.ErrUnsupported }
