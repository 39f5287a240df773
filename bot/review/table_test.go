package review

import "testing"

func TestCellsStayText(t *testing.T) {
	t.Parallel()
	for cell, want := range map[string]string{
		"=1+1": "'=1+1", "+1": "'+1", "-1": "'-1", "@SUM(A1)": "'@SUM(A1)", " =1": " '=1", "\t=1": "\t'=1", "\u200b=1": "\u200b'=1",
		"＝1": "'＝1", "a;=1": "a;'=1", "a\n\"=1": "a\n\"'=1", "ref=v-1": "ref=v-1", "2030-01-01": "2030-01-01", "": "",
	} {
		if got := asText(cell); got != want {
			t.Errorf("%q is written %q, and not %q", cell, got, want)
		}
	}
}
