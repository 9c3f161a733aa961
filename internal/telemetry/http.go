package telemetry

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/pprof"
	"slices"
	"strings"
	"sync"
	"time"

	"wildstream/internal/config"
)

// Group is the subject that keeps a new worker from being ready until it has
// joined its consumer group.
const Group = "group"

// readiness holds the reasons why the worker is not ready.
type readiness struct {
	reasons  sync.Map // a string by subject
	draining <-chan struct{}
}

// NotReady makes /readyz fail with the reason, until Ready is called for the subject.
func (r *readiness) NotReady(subject, reason string) { r.reasons.Store(subject, reason) }

// Ready withdraws the reason that NotReady gave for the subject.
func (r *readiness) Ready(subject string) { r.reasons.Delete(subject) }

func (r *readiness) obstacles() (lines []string) {
	for subject, reason := range r.reasons.Range {
		lines = append(lines, fmt.Sprintf("%s: %s", subject, reason))
	}
	slices.Sort(lines)
	select {
	case <-r.draining:
		return append(lines, "worker: draining")
	default:
		return lines
	}
}

func (r *readiness) handler(profiles bool, metrics http.Handler) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", metrics)
	mux.HandleFunc("GET /livez", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if obstacles := r.obstacles(); len(obstacles) > 0 {
			http.Error(w, strings.Join(obstacles, "\n"), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	if profiles { // but not the command line, where a Redis URL may hold a password
		mux.HandleFunc("GET /debug/pprof/", pprof.Index)
		mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
		mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	}
	return mux
}

func serve(ctx context.Context, settings config.HTTP, handler http.Handler, log *slog.Logger) (*http.Server, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", settings.Listen)
	if err != nil {
		return nil, fmt.Errorf("http.listen: %w", err)
	}
	server := &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error("the health and metrics server stopped", "error", err)
		}
	}()
	log.Info("serving health and metrics", "address", listener.Addr().String())
	return server, nil
}
