package outside

import (
	"math/rand/v2"
	"strings"
	"testing"
)

// However a program's writes are cut, no secret gets through, nothing else is lost, and little is held.
func TestLinesHideSecretsAcrossWrites(t *testing.T) {
	t.Parallel()
	const token = "eyJhbGciOiJI.eyJzdWIiOiIx.c2lnbmF0dXJl"
	secrets := []string{"s3cret-value", "ab\ncd\nef"}
	long := strings.Repeat("é", longLine/2+longestToken/2-3)
	pieces := [][2]string{
		{"plain ", "plain "}, {"\r\n", "\n"}, {"s3cret-value ", "(secret) "}, {"s3cret\x1b[1m-value ", "(secret) "},
		{"ab\ncd\nef ", "(secret) "}, {"ab\ncd\n", "ab\ncd\n"}, {token + " ", "(token) "}, {"\n10%\r99%\n", "\n99%\n"}, {long, long},
	}
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		var raw, want, got string
		for range 12 {
			piece := pieces[random.IntN(len(pieces))]
			raw, want = raw+piece[0], want+piece[1]
		}
		lines := NewLines(secrets, func(text string) { got += text })
		for raw += "\n"; raw != ""; {
			n := min(len(raw), 1+random.IntN(5))
			if strings.HasPrefix(raw, long[:2000]) {
				n = 1001
			}
			_, _ = lines.Write([]byte(raw[:n]))
			raw = raw[n:]
			if len(lines.held) > 3*longLine || len(lines.held) < 1000 && strings.Contains(lines.Unfinished(), "s3c") {
				t.Fatalf("seed %d: %d bytes are held: %.80q", seed, len(lines.held), lines.Unfinished())
			}
		}
		lines.Flush()
		if strings.TrimRight(got, "\n") != strings.TrimRight(want, "\n") {
			t.Fatalf("seed %d:\n got %q\nwant %q", seed, strings.ReplaceAll(got, "é", ""), strings.ReplaceAll(want, "é", ""))
		}
	}
}
