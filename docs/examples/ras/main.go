// Command ras is a small RAS 2.1 script. It has two made-up members;
// a real one would look in the forum's database, and compare a hash.
package main

import (
	"crypto/subtle"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"time"
)

type member struct {
	password, title   string
	uid, group, level int
	moderator         int // RAS writes a boolean as 0 or 1
}

type forum map[string]member

const refusal = `scras.version = 2.1
user.usergroup.id = 0
user.usergroup.can_login = 0
`

const admission = `scras.version = 2.1
user.usergroup.id = %d
user.uid = %d
user.usergroup.can_login = 1
user.usergroup.can_msg = 1
user.usergroup.can_kick = %d
user.usergroup.level = %d
user.usergroup.title = %s
url.remote.user.0 = "Profile", "https://forum.example/members/%[2]d", "_blank", "false"
`

// ServeHTTP never logs or echoes the query, which holds the password.
func (f forum) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	m, known := f[r.FormValue("username")]
	if !known || subtle.ConstantTimeCompare([]byte(m.password), []byte(r.FormValue("password"))) != 1 {
		_, _ = fmt.Fprint(w, refusal)
		return
	}
	_, _ = fmt.Fprintf(w, admission, m.group, m.uid, m.moderator, m.level, m.title)
}

func main() {
	address := flag.String("listen", "127.0.0.1:5006", "the address to listen on")
	flag.Parse()
	listener, err := net.Listen("tcp", *address)
	if err != nil {
		log.Fatal(err)
	}
	log.Println("listening on", listener.Addr())
	server := &http.Server{ReadHeaderTimeout: 10 * time.Second, Handler: forum{
		"lin": {password: "green-tea", title: "Head Gardener", uid: 17, group: 5, level: 12, moderator: 1},
		"kim": {password: "oat-milk", title: "Seedling", uid: 23, group: 2, level: 1},
	}}
	log.Fatal(server.Serve(listener))
}
