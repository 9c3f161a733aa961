// Package faultproxy stands between one client and Kafka or Redis on loopback,
// and breaks their conversation at a chosen request.
//
// A proxy passes on one request at a time for each connection and waits for
// the reply, so it always knows whether the server has acted. That lets a test
// kill a worker between two steps of a commit with no hook in the worker.
package faultproxy

import (
	"bufio"
	"net"
	"slices"
	"sync"
	"testing"
	"time"
)

// A Request is what a client sent.
type Request struct {
	Name string // Kafka's name for the API, or the Redis command in upper case
	Raw  []byte // as it was on the wire
}

// Named returns a function that accepts the requests with any of these names.
func Named(names ...string) func(Request) bool {
	return func(r Request) bool { return slices.Contains(names, r.Name) }
}

// A Point is a moment in the life of a request.
type Point string

const (
	// Before the server has seen the request.
	Before Point = "before"
	// After the server has acted, and before the client has the reply.
	After Point = "after"
)

// A Trap springs once, on the first request that Match accepts. It runs Do and
// then, unless Pass is set, drops the connection with the request or the reply.
type Trap struct {
	Match func(Request) bool
	At    Point
	Do    func() // may be nil; the request waits for as long as it blocks
	Pass  bool
}

type armedTrap struct {
	Trap
	sprung chan struct{}
}

// A protocol cuts the two directions of a connection into messages.
type protocol interface {
	readRequest(*bufio.Reader) (Request, error)
	readReply(*bufio.Reader, Request) ([]byte, error)
}

// A Proxy relays connections to one or more servers.
type Proxy struct {
	protocol protocol
	addrs    []string

	mu       sync.Mutex
	servers  []string
	resumed  *sync.Cond // signalled when hanging ends
	hanging  bool
	refusing bool
	trickle  bool
	conns    map[net.Conn]bool
	traps    []armedTrap
	delays   map[string]time.Duration
	counts   map[string]int
	thwarted int
}

// start listens for each server until the test ends.
func (p *Proxy) start(t testing.TB, servers []string) {
	t.Helper()
	p.resumed = sync.NewCond(&p.mu)
	p.conns = make(map[net.Conn]bool)
	p.delays = make(map[string]time.Duration)
	p.counts = make(map[string]int)
	t.Cleanup(p.Refuse)
	p.servers = slices.Clone(servers)
	for i := range servers {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatalf("starting a proxy: %v", err)
		}
		t.Cleanup(func() { l.Close() })
		p.addrs = append(p.addrs, l.Addr().String())
		go func() {
			for {
				client, err := l.Accept()
				if err != nil {
					return
				}
				go p.serve(client, p.server(i))
			}
		}()
	}
}

// Addrs returns the addresses that stand for the servers, in their order.
func (p *Proxy) Addrs() []string { return p.addrs }

func (p *Proxy) server(i int) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.servers[i]
}

// Redirect sends new connections to other servers, as after a failover.
func (p *Proxy) Redirect(servers ...string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	copy(p.servers, servers)
}

// Arm sets a trap. The channel is closed once it has sprung and Do has returned.
func (p *Proxy) Arm(trap Trap) <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	sprung := make(chan struct{})
	p.traps = append(p.traps, armedTrap{trap, sprung})
	return sprung
}

// Delay holds back the reply to each request of this name.
func (p *Proxy) Delay(name string, d time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.delays[name] = d
}

// Hang keeps connections open, and passes nothing on until Heal.
func (p *Proxy) Hang() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.hanging = true
}

// Refuse drops every connection, and each new one until Heal.
func (p *Proxy) Refuse() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.refusing, p.hanging = true, false
	for c := range p.conns {
		c.Close()
	}
	p.resumed.Broadcast()
}

// Heal ends Hang, Refuse, Trickle and every Delay. Requests that hung now reach
// the server, even if their client has given up on them.
func (p *Proxy) Heal() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.refusing, p.hanging, p.trickle = false, false, false
	clear(p.delays)
	p.resumed.Broadcast()
}

// Count returns how many requests of this name the server has answered.
func (p *Proxy) Count(name string) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.counts[name]
}

// Thwarted returns how many connections were refused and messages left hanging.
func (p *Proxy) Thwarted() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.thwarted
}

// serve relays one connection until either side, or a fault, ends it.
func (p *Proxy) serve(client net.Conn, addr string) {
	defer p.release(client)
	if !p.admit(client) {
		return
	}
	server, err := net.Dial("tcp", addr)
	if err != nil {
		return
	}
	defer p.release(server)
	if !p.admit(server) {
		return
	}

	requests, replies := bufio.NewReader(client), bufio.NewReader(server)
	for {
		request, err := p.protocol.readRequest(requests)
		if err != nil || !p.reach(Before, request) {
			return
		}
		if _, err := server.Write(request.Raw); err != nil {
			return
		}
		reply, err := p.protocol.readReply(replies, request)
		if err != nil {
			return
		}
		time.Sleep(p.answered(request))
		if !p.reach(After, request) {
			return
		}
		if _, err := client.Write(reply); err != nil {
			return
		}
	}
}

func (p *Proxy) admit(c net.Conn) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.refusing {
		p.thwarted++
		return false
	}
	p.conns[c] = true
	return true
}

func (p *Proxy) release(c net.Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.conns, c)
	c.Close()
}

// answered counts a request, and returns how long to hold back its reply.
func (p *Proxy) answered(r Request) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.counts[r.Name]++
	return p.delays[r.Name]
}

// reach applies the faults due at this point, and reports whether r may go on.
func (p *Proxy) reach(point Point, r Request) bool {
	p.mu.Lock()
	if p.hanging {
		p.thwarted++
	}
	for p.hanging {
		p.resumed.Wait()
	}
	i := slices.IndexFunc(p.traps, func(t armedTrap) bool { return t.At == point && t.Match(r) })
	if i < 0 {
		p.mu.Unlock()
		return true
	}
	trap := p.traps[i]
	p.traps = slices.Delete(p.traps, i, i+1)
	p.mu.Unlock()

	defer close(trap.sprung)
	if trap.Do != nil {
		trap.Do()
	}
	return trap.Pass
}
