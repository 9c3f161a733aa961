// Package e2e tests the built worker against real Kafka and real Redis. It
// imports nothing from internal/. See docs/testing.md.
package e2e

import (
	"flag"
	"os"
	"testing"

	"wildstream/test/e2e/harness"
)

var (
	delivery = flag.String("delivery", "", "the workers' delivery setting in the fault tests, if not the default")
	seed     = flag.Uint64("seed", 1, "seed of the load and of the faults")
)

func TestMain(m *testing.M) { os.Exit(harness.Main(m)) }
