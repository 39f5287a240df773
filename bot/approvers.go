package bot

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

var rolePlaceholder = regexp.MustCompile(`\{[\w-]+\}`)

// Approvers returns the name of the role that approves the command when it has a permission, or "" if there is no such rule.
// Only values that are part of the permission can choose the role, so that nobody picks their own approvers with a value that no grant limits.
func (s *Spec) Approvers(permission string) string {
	sections := strings.Split(strings.TrimPrefix(permission, s.base+":"), ":")
	return rolePlaceholder.ReplaceAllStringFunc(s.Approvals.By, func(placeholder string) string {
		if at := s.sectionOf(placeholder); at >= 0 && at < len(sections) {
			return sections[at]
		}
		return placeholder
	})
}

// sectionOf returns which of the permission's values a placeholder stands for, or -1.
func (s *Spec) sectionOf(placeholder string) int {
	return slices.IndexFunc(s.permissionArgs(), func(a Arg) bool { return "{"+a.Name+"}" == strings.ToLower(placeholder) })
}

func (s *Spec) permissionArgs() []Arg {
	return slices.DeleteFunc(slices.Clone(s.Args), func(a Arg) bool { return !a.Permission })
}

func (s *Spec) checkApprovers() error {
	if s.Approvals == nil {
		return nil
	}
	for _, placeholder := range rolePlaceholder.FindAllString(s.Approvals.By, -1) {
		if s.sectionOf(placeholder) < 0 {
			return fmt.Errorf("%s in approvals.by must be an argument with permission: true", placeholder)
		}
	}
	return nil
}

// mayBeApprovers reports whether Approvers could return a role's name, for some values.
func (s *Spec) mayBeApprovers(name string) bool {
	by := FoldName(s.Approvals.By)
	if !strings.Contains(by, "{") {
		return by == FoldName(name)
	}
	pattern, from := "^", 0
	for _, at := range rolePlaceholder.FindAllStringIndex(by, -1) {
		values := []string{".+"}
		if section := s.sectionOf(by[at[0]:at[1]]); section >= 0 && len(s.permissionArgs()[section].Choices) > 0 {
			values = nil
			for _, choice := range s.permissionArgs()[section].Choices {
				values = append(values, regexp.QuoteMeta(FoldName(choice)))
			}
		}
		pattern += regexp.QuoteMeta(by[from:at[0]]) + "(?:" + strings.Join(values, "|") + ")"
		from = at[1]
	}
	matches, err := regexp.MatchString(pattern+regexp.QuoteMeta(by[from:])+"$", FoldName(name))
	return matches || err != nil
}
