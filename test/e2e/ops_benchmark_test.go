package e2e

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"wildstream/test/e2e/harness"
)

// BenchmarkTelemetry has a worker clear the same backlog with all telemetry on
// and with none, in turns. It reports the medians of on/off for the worker's
// processor time and for the time that passes.
func BenchmarkTelemetry(b *testing.B) {
	const records, matchEvery = 2_000_000, 1000
	s := harness.NewScenario(b, harness.Options{Rules: harness.DefaultRules()[:1]})
	s.NewProducer(kgo.ProducerBatchCompression(kgo.NoCompression()))
	headers := []kgo.RecordHeader{{Key: "traceparent", Value: []byte("00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01")}}
	plain, matching := fmt.Appendf(nil, "%200s", "an ordinary record"), fmt.Appendf(nil, "%200s", "card=1234-5678")
	for range records / 50_000 {
		batch := make([]*kgo.Record, 50_000)
		for i := range batch {
			batch[i] = &kgo.Record{Key: fmt.Append(nil, "flow-", i%997), Value: plain, Headers: headers}
			if i%matchEvery == 0 {
				batch[i].Value = matching
			}
		}
		s.Produce(batch...)
	}

	runs := 0
	measure := func(settings harness.Settings) (cpu, elapsed float64) {
		runs++
		s.Group = fmt.Sprint(s.Input, "-run-", runs)
		cmd, start := harness.Command(b, s.Settings(settings), "run"), time.Now()
		worker := harness.Start(b, "worker", cmd)
		s.CatchUp()
		elapsed = time.Since(start).Seconds()
		worker.Stop(b)
		return (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds(), elapsed
	}
	on := harness.Settings{
		"http.listen":                 harness.FreeAddr(b),
		"OTEL_EXPORTER_OTLP_ENDPOINT": harness.StartCollector(b).URL,
		"OTEL_METRIC_EXPORT_INTERVAL": 1000,
	}
	measure(nil) // warms the broker up

	var cpuRatios, elapsedRatios []float64
	for b.Loop() {
		offCPU1, offElapsed1 := measure(nil)
		onCPU1, onElapsed1 := measure(on)
		onCPU2, onElapsed2 := measure(on)
		offCPU2, offElapsed2 := measure(nil)
		cpuRatios = append(cpuRatios, (onCPU1+onCPU2)/(offCPU1+offCPU2))
		elapsedRatios = append(elapsedRatios, (onElapsed1+onElapsed2)/(offElapsed1+offElapsed2))
	}
	slices.Sort(cpuRatios)
	slices.Sort(elapsedRatios)
	b.Logf("processor time: %.3f\nelapsed time: %.3f", cpuRatios, elapsedRatios)
	b.ReportMetric(cpuRatios[len(cpuRatios)/2], "cpu-on/off")
	b.ReportMetric(elapsedRatios[len(elapsedRatios)/2], "elapsed-on/off")
	b.ReportMetric(0, "ns/op")
}
