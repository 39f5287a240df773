package httpclient

import (
	"context"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"net"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// A network carries connections in memory, so that a test's clock can run ahead. It is a net.Listener.
type network struct {
	accepted chan net.Conn
	dialed   atomic.Int32
	dropped  atomic.Int32 // so many of the first connections swallow all that is sent, and stay open
}

func (n *network) Addr() net.Addr { return &net.TCPAddr{} }

func (n *network) Close() error {
	close(n.accepted)
	return nil
}

func (n *network) Accept() (net.Conn, error) {
	if conn, open := <-n.accepted; open {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (n *network) dial(context.Context, string, string) (net.Conn, error) {
	near, far := net.Pipe()
	n.accepted <- far
	return droppable{near, n, n.dialed.Add(1)}, nil
}

type droppable struct {
	net.Conn
	network *network
	number  int32
}

func (d droppable) Write(p []byte) (int, error) {
	if d.number <= d.network.dropped.Load() {
		return len(p), nil
	}
	return d.Conn.Write(p)
}

func TestADeadConnectionIsReplaced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var http2 http.Protocols
		http2.SetUnencryptedHTTP2(true)
		n, server := &network{accepted: make(chan net.Conn)}, &http.Server{Protocols: &http2, Handler: http.NotFoundHandler()}
		go func() { _ = server.Serve(n) }()
		defer func() { _ = server.Close() }()
		transport := NewTransport()
		transport.Protocols, transport.DialContext, transport.Proxy = &http2, n.dial, nil
		transport.IdleConnTimeout = 0 // without TLS, that would replace even a busy connection
		get := func() error {
			response, err := (&http.Client{Transport: transport, Timeout: 20 * time.Second}).Get("http://in-memory.test/")
			if err != nil {
				return err
			}
			return response.Body.Close()
		}

		for range 3 {
			time.Sleep(4 * pingAfter)
			if err := get(); err != nil || n.dialed.Load() != 1 {
				t.Fatalf("a sound connection was not kept: %v, after %d dials", err, n.dialed.Load())
			}
		}
		n.dropped.Store(1)
		_ = get() // it is lost with its connection
		if err := get(); err != nil || n.dialed.Load() != 2 {
			t.Errorf("after the connection died: %v, and %d dials", err, n.dialed.Load())
		}
	})
}

// breaksTheRule reports whether code would keep a connection that nothing watches.
func breaksTheRule(node ast.Node) bool {
	switch node := node.(type) {
	case *ast.SelectorExpr:
		return slices.Contains([]string{"http.DefaultTransport", "http.DefaultClient", "http.Get", "http.Head", "http.Post", "http.PostForm"}, types.ExprString(node))
	case *ast.CompositeLit:
		needed := map[string]string{"http.Client": "Transport", "http.Transport": "DisableKeepAlives"}[types.ExprString(node.Type)]
		return needed != "" && !slices.ContainsFunc(node.Elts, func(field ast.Expr) bool {
			pair, ok := field.(*ast.KeyValueExpr)
			return ok && types.ExprString(pair.Key) == needed
		})
	}
	return false
}

func TestEveryClientKeepsTheRule(t *testing.T) {
	files, read := token.NewFileSet(), 0
	err := filepath.WalkDir("../..", func(path string, entry fs.DirEntry, err error) error {
		if slices.Contains([]string{"../../.git", "../../bot/httpclient", "../../cmd/internal", "../../cmd/bench"}, filepath.ToSlash(path)) && entry.IsDir() {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		read++
		for node := range ast.Preorder(file) {
			if breaksTheRule(node) {
				t.Errorf("%s: use httpclient.NewTransport, or httpclient.SingleUse", files.Position(node.Pos()))
			}
		}
		return nil
	})
	if err != nil || read < 100 {
		t.Errorf("read %d files: %v", read, err)
	}
}
