// Package gorules holds the project's own rules for golangci-lint, which gocritic's ruleguard runs.
package gorules

import (
	"strings"

	"github.com/quasilyte/go-ruleguard/dsl"
)

// hiddenAssignment refuses an assignment in the first clause of an if or a switch, where a reader looks
// only for the value that is tested. A declaration is that value, and so is `if err = f(); err != nil`.
// gocritic's initClause refuses any other statement there.
func hiddenAssignment(m dsl.Matcher) {
	const advice = "the first clause hides an assignment; give it a line of its own"
	m.Match(`$*_, $last = $*_`).
		Where(m["$$"].Node.Parent().Is("IfStmt") && m["last"].Text != "err").
		Report(advice)
	m.Match(`$_, $_ = $_, $_`, `$_, $_, $_ = $_, $_, $_`).
		Where(m["$$"].Node.Parent().Is("IfStmt")).
		Report(advice)
	m.Match(`if $*_ = $_; $test { $*_ }`, `if $*_ = $_; $test { $*_ } else { $*_ }`).
		Where(!m["test"].Text.Matches(`\berr\b`)).
		Report(advice)
	m.Match(`$_ += $_`, `$_ -= $_`, `$_ *= $_`, `$_ /= $_`, `$_ |= $_`, `$_ &= $_`).
		Where(m["$$"].Node.Parent().Is("IfStmt") || m["$$"].Node.Parent().Is("SwitchStmt")).
		Report(advice)
	m.Match(`$*_ = $*_`).
		Where(m["$$"].Node.Parent().Is("SwitchStmt")).
		Report(advice)
}

// packedPointer refuses to compare two pointers to a record that access.State keeps packed.
// Two reads of one such record usually give the same pointer, so a test would seldom show the fault.
func packedPointer(m dsl.Matcher) {
	const advice = "two reads of this kind of record may give different pointers; compare their keys"
	m.Match(`$x == $y`, `$x != $y`).
		Where(m["x"].Filter(isPacked) && m["y"].Filter(isPacked)).
		Report(advice)
	m.Match(`slices.Contains($x, $_)`, `slices.Index($x, $_)`, `slices.Equal($x, $_)`, `slices.Compact($x)`, `distinct($x)`, `without($x, $_)`).
		Where(m["x"].Filter(isPacked)).
		Report(advice)
	m.Match(`$all[$x]`).
		Where(m["all"].Type.Underlying().Is("map[$_]$_") && m["x"].Filter(isPacked)).
		Report(advice)
}

func isPacked(ctx *dsl.VarFilterContext) bool {
	name := strings.Replace(ctx.Type.String(), "/bot/access.", "/store.", 1)
	if strings.HasSuffix(name, "/store.Record") {
		return true
	}
	return strings.Contains(name, "*") && (strings.HasSuffix(name, "/store.User") || strings.HasSuffix(name, "/store.Identity") ||
		strings.HasSuffix(name, "/store.Session") || strings.HasSuffix(name, "/store.Token") || strings.HasSuffix(name, "/store.Assignment"))
}
