package faultproxy

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// Redis starts a proxy for a Redis server. Subscriptions are not supported.
func Redis(t testing.TB, server string) *Proxy {
	t.Helper()
	p := &Proxy{protocol: redisProtocol{}}
	p.start(t, []string{server})
	return p
}

type redisProtocol struct{}

func (redisProtocol) readRequest(r *bufio.Reader) (Request, error) {
	raw, err := appendValue(nil, r)
	if err != nil {
		return Request{}, err
	}
	// The lines are the number of arguments, the first one's length, and the first one.
	lines := bytes.SplitN(raw, []byte("\r\n"), 4)
	if len(lines) < 4 {
		return Request{}, fmt.Errorf("not a Redis command: %q", raw)
	}
	return Request{Name: strings.ToUpper(string(lines[2])), Raw: raw}, nil
}

func (redisProtocol) readReply(r *bufio.Reader, _ Request) ([]byte, error) {
	return appendValue(nil, r)
}

// appendValue copies one RESP2 or RESP3 value from r to dst.
func appendValue(dst []byte, r *bufio.Reader) ([]byte, error) {
	line, err := r.ReadBytes('\n')
	if err != nil {
		return nil, err
	}
	dst = append(dst, line...)
	kind := line[0]
	if !strings.ContainsRune("$!=*~%", rune(kind)) {
		return dst, nil // the line is the whole value
	}
	n, err := strconv.Atoi(string(bytes.TrimSpace(line[1:])))
	if err != nil || n < 0 {
		return dst, err
	}

	switch kind {
	case '$', '!', '=': // n bytes and a line end
		start := len(dst)
		dst = slices.Grow(dst, n+2)[:start+n+2]
		_, err = io.ReadFull(r, dst[start:])
		return dst, err
	case '%': // n pairs
		n *= 2
	}
	for range n {
		if dst, err = appendValue(dst, r); err != nil {
			return nil, err
		}
	}
	return dst, nil
}
