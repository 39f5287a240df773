package bot

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/grantbot/grantbot/config"
)

// Bounds says what Min and Max allow, such as "from 1 to 20". It is empty if neither is set.
func (a Arg) Bounds() string {
	switch {
	case a.Min != "" && a.Max != "":
		return fmt.Sprintf("from %s to %s", a.Min, a.Max)
	case a.Min != "":
		return "at least " + a.Min
	case a.Max != "":
		return "at most " + a.Max
	}
	return ""
}

// amount returns an Int or a Duration as a number to compare.
func (t Type) amount(value string) (int64, error) {
	if t == Int {
		return strconv.ParseInt(value, 10, 64)
	}
	d, err := config.ParseDuration(value)
	return int64(d), err
}

// exceeds reports whether one well-formed value is above another. A bound that is left out is never passed.
func (t Type) exceeds(a, b string) bool {
	if a == "" || b == "" {
		return false
	}
	x, _ := t.amount(a)
	y, _ := t.amount(b)
	return x > y
}

// checkBounds says what is wrong with a declared Min and Max.
func (a Arg) checkBounds() error {
	for _, bound := range []string{a.Min, a.Max} {
		if bound == "" {
			continue
		}
		if a.Type != Int && a.Type != Duration {
			return errors.New("they are for an int or a duration")
		}
		if _, err := a.Type.read(bound); err != nil {
			return err
		}
	}
	if a.Type.exceeds(a.Min, a.Max) {
		return errors.New("min is above max")
	}
	return nil
}
