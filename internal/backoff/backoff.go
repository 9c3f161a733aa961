// Package backoff spaces out the attempts at something that keeps failing.
package backoff

import (
	"context"
	"math/rand/v2"
	"time"
)

// A Delay doubles from Min to Max. Each wait is shortened by up to a quarter,
// at random, so that workers that failed together do not retry together.
type Delay struct {
	Min, Max time.Duration

	last time.Duration
}

// Wait sleeps for the next delay, and reports whether ctx is still live.
func (d *Delay) Wait(ctx context.Context) bool {
	d.last = min(max(2*d.last, d.Min), d.Max)
	return Sleep(ctx, d.last-rand.N(d.last/4+1))
}

// Reset makes the next delay the shortest again.
func (d *Delay) Reset() { d.last = 0 }

// Sleep waits for d, and reports whether ctx is still live.
func Sleep(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
