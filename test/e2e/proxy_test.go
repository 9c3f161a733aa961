package e2e

import (
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/twmb/franz-go/pkg/kgo"

	"wildstream/test/e2e/faultproxy"
	"wildstream/test/e2e/harness"
)

func TestKafkaProxyLosesAReplyAfterTheBrokerActed(t *testing.T) {
	t.Parallel()
	s := harness.NewScenario(t, harness.Options{Partitions: 1})
	proxy := faultproxy.Kafka(t, s.Kafka.Addrs())
	proxy.Arm(faultproxy.Trap{Match: faultproxy.Named("Produce"), At: faultproxy.After})

	s.NewProducer(kgo.SeedBrokers(proxy.Addrs()...), kgo.DisableIdempotentWrite())
	s.Produce(kgo.StringRecord("sent once"))

	if got := len(s.Kafka.Read(t, s.Input)); got != 2 {
		t.Errorf("the topic has %d records, want the first try and the second", got)
	}
}

func TestRedisProxyCutsBeforeOrAfterTheServerActs(t *testing.T) {
	t.Parallel()
	server := harness.StartRedis(t)
	proxy := faultproxy.Redis(t, server.Addr)
	client := redis.NewClient(&redis.Options{Addr: proxy.Addrs()[0], MaxRetries: -1, ReadTimeout: harness.Patience})
	defer client.Close()

	for acted, point := range []faultproxy.Point{faultproxy.Before, faultproxy.After} {
		proxy.Arm(faultproxy.Trap{Match: faultproxy.Named("INCR"), At: point})
		if client.Incr(t.Context(), "n").Err() == nil {
			t.Error("INCR got a reply through a trap")
		}
		if got, err := client.Exists(t.Context(), "n").Result(); err != nil || int(got) != acted {
			t.Errorf("EXISTS = %d, %v; want %d", got, err, acted)
		}
	}
}
