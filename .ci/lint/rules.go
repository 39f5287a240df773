// Package gorules holds the project's own rules for golangci-lint, which gocritic's ruleguard runs.
package gorules

import "github.com/quasilyte/go-ruleguard/dsl"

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
