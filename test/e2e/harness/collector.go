package harness

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"

	metricspb "go.opentelemetry.io/proto/otlp/collector/metrics/v1"
	tracespb "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
)

// A Collector receives OTLP, over gRPC and over HTTP on the same port.
type Collector struct {
	URL string

	mu      sync.Mutex
	spans   []*tracepb.Span
	metrics []string
	raw     []byte
}

type traceService struct {
	tracespb.UnimplementedTraceServiceServer
	*Collector
}

type metricsService struct {
	metricspb.UnimplementedMetricsServiceServer
	*Collector
}

// StartCollector starts a collector that lasts as long as the test.
func StartCollector(t testing.TB) *Collector {
	t.Helper()
	c := new(Collector)
	traces, metrics := traceService{Collector: c}, metricsService{Collector: c}
	rpc := grpc.NewServer()
	tracespb.RegisterTraceServiceServer(rpc, traces)
	metricspb.RegisterMetricsServiceServer(rpc, metrics)
	mux := http.NewServeMux()
	mux.Handle("/", rpc)
	mux.Handle("/v1/traces", overHTTP(traces.Export))
	mux.Handle("/v1/metrics", overHTTP(metrics.Export))

	server := httptest.NewUnstartedServer(mux)
	server.Config.Protocols = new(http.Protocols)
	server.Config.Protocols.SetHTTP1(true)
	server.Config.Protocols.SetUnencryptedHTTP2(true)
	server.Start()
	t.Cleanup(server.Close)
	c.URL = server.URL
	return c
}

func overHTTP[Request, Response any](export func(context.Context, *Request) (*Response, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		request := new(Request)
		body, err := io.ReadAll(r.Body)
		if err == nil {
			err = proto.Unmarshal(body, any(request).(proto.Message))
		}
		if err == nil {
			_, err = export(r.Context(), request)
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
		}
	}
}

func (s traceService) Export(_ context.Context, r *tracespb.ExportTraceServiceRequest) (_ *tracespb.ExportTraceServiceResponse, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, resource := range r.ResourceSpans {
		for _, scope := range resource.ScopeSpans {
			s.spans = append(s.spans, scope.Spans...)
		}
	}
	s.raw, err = proto.MarshalOptions{}.MarshalAppend(s.raw, r)
	return new(tracespb.ExportTraceServiceResponse), err
}

func (s metricsService) Export(_ context.Context, r *metricspb.ExportMetricsServiceRequest) (_ *metricspb.ExportMetricsServiceResponse, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, resource := range r.ResourceMetrics {
		for _, scope := range resource.ScopeMetrics {
			for _, m := range scope.Metrics {
				s.metrics = append(s.metrics, m.Name)
			}
		}
	}
	s.raw, err = proto.MarshalOptions{}.MarshalAppend(s.raw, r)
	return new(metricspb.ExportMetricsServiceResponse), err
}

// Received returns the spans and the names of the metrics so far, and every
// request as it was encoded.
func (c *Collector) Received() (spans []*tracepb.Span, metrics []string, raw []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.spans), slices.Clone(c.metrics), slices.Clone(c.raw)
}
