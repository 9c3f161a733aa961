package harness

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
)

// KafkaOptions describe a cluster. The zero value is one plaintext broker.
type KafkaOptions struct {
	Brokers int

	// Listeners adds listeners, as a map from name to security protocol. The
	// harness and the brokers themselves use the one named PLAINTEXT, so with
	// an authorizer User:ANONYMOUS must be a super user.
	Listeners map[string]string

	Properties map[string]string // added to, or replacing, each broker's
	FormatArgs []string          // for kafka-storage format, such as --add-scram
	JVMFlags   []string          // replace those that favour a quick start over throughput
}

// Kafka is a cluster of real Apache Kafka brokers in KRaft mode. Each is also
// a controller, and its node id is its index.
type Kafka struct {
	Admin *kadm.Client

	dir      string
	jvmFlags []string
	addrs    map[string][]string // by listener
	brokers  []*Process
}

var quickStartFlags = []string{
	"-Xms128m", "-Xmx768m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData",
	"-XX:+IgnoreUnrecognizedVMOptions", "-XX:+UnlockDiagnosticVMOptions", "-XX:-BytecodeVerificationRemote",
}

// StartKafka starts a cluster for this test alone.
func StartKafka(t testing.TB, opts KafkaOptions) *Kafka {
	t.Helper()
	k := &Kafka{dir: t.TempDir()}
	t.Cleanup(k.close)
	k.start(t, opts)
	return k
}

var shared struct {
	once  sync.Once
	kafka Kafka
	ready bool
}

// SharedKafka returns the broker that tests share, and starts it on first use.
func SharedKafka(t testing.TB) *Kafka {
	t.Helper()
	if scratch == "" {
		t.Fatal(errNoMain)
	}
	shared.once.Do(func() {
		shared.kafka.dir = filepath.Join(scratch, "kafka")
		shared.kafka.start(t, KafkaOptions{Properties: map[string]string{
			// A test can deny access to a topic of its own.
			"authorizer.class.name":          "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
			"allow.everyone.if.no.acl.found": "true",
		}})
		shared.ready = true
	})
	if !shared.ready {
		t.Fatal("the shared broker failed to start")
	}
	return &shared.kafka
}

func closeSharedKafka() { shared.kafka.close() }

func (k *Kafka) start(t testing.TB, opts KafkaOptions) {
	t.Helper()
	k.brokers = make([]*Process, cmp.Or(opts.Brokers, 1))
	k.jvmFlags = opts.JVMFlags
	if k.jvmFlags == nil {
		k.jvmFlags = quickStartFlags
	}
	protocols := map[string]string{"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT"}
	maps.Copy(protocols, opts.Listeners)
	k.addrs = make(map[string][]string)
	for name := range protocols {
		for range k.brokers {
			k.addrs[name] = append(k.addrs[name], FreeAddr(t))
		}
	}

	for node := range k.brokers {
		properties := k.properties(node, protocols)
		maps.Copy(properties, opts.Properties)
		var file []byte
		for name, value := range properties {
			file = fmt.Appendf(file, "%s=%s\n", name, value)
		}
		WriteFile(t, k.configPath(node), file)
		format := []string{"format", "--cluster-id", "d2lsZHN0cmVhbS10ZXN0cw", "--config", k.configPath(node)}
		KafkaTool(t, "kafka.tools.StorageTool", append(format, opts.FormatArgs...)...)
	}
	for node := range k.brokers {
		k.launch(t, node)
	}
	client, err := k.newClient()
	must(t, "making a Kafka client", err)
	k.Admin = kadm.NewClient(client)
	k.waitForBrokers(t)
}

// properties returns a broker's settings: small, and quick to notice things.
func (k *Kafka) properties(node int, protocols map[string]string) map[string]string {
	var listeners, protocolMap, voters []string
	for name, protocol := range protocols {
		listeners = append(listeners, name+"://"+k.addrs[name][node])
		protocolMap = append(protocolMap, name+":"+protocol)
	}
	for id, addr := range k.addrs["CONTROLLER"] {
		voters = append(voters, fmt.Sprintf("%d@%s", id, addr))
	}
	all, majority := strconv.Itoa(len(k.brokers)), strconv.Itoa(len(k.brokers)/2+1)
	sessionTimeout := "600000" // a lone broker that is slow must not be taken for dead
	if len(k.brokers) > 1 {
		sessionTimeout = "8000"
	}
	return map[string]string{
		"process.roles":                  "broker,controller",
		"node.id":                        strconv.Itoa(node),
		"log.dirs":                       filepath.Join(k.dir, fmt.Sprint("data-", node)),
		"listeners":                      strings.Join(listeners, ","),
		"listener.security.protocol.map": strings.Join(protocolMap, ","),
		"inter.broker.listener.name":     "PLAINTEXT",
		"controller.listener.names":      "CONTROLLER",
		"controller.quorum.voters":       strings.Join(voters, ","),
		"broker.heartbeat.interval.ms":   "500",
		"broker.session.timeout.ms":      sessionTimeout,

		// With the defaults, controllers on a busy machine depose each other without end.
		"controller.quorum.fetch.timeout.ms":     "5000",
		"controller.quorum.election.timeout.ms":  "3000",
		"controller.quorum.request.timeout.ms":   "5000",
		"initial.broker.registration.timeout.ms": "600000",

		"auto.create.topics.enable":                "false",
		"default.replication.factor":               all,
		"min.insync.replicas":                      majority,
		"offsets.topic.num.partitions":             all,
		"offsets.topic.replication.factor":         all,
		"transaction.state.log.num.partitions":     all,
		"transaction.state.log.replication.factor": all,
		"transaction.state.log.min.isr":            majority,

		"group.initial.rebalance.delay.ms": "0",
		"group.min.session.timeout.ms":     "1000",
		"log.retention.ms":                 "-1", // tests choose their records' times
		"log.cleaner.backoff.ms":           "500",
		"log.cleaner.dedupe.buffer.size":   "4194304",
		"num.network.threads":              "2",
		"num.io.threads":                   "4",
		"background.threads":               "2",
	}
}

func (k *Kafka) configPath(node int) string {
	return filepath.Join(k.dir, fmt.Sprintf("server-%d.properties", node))
}

func (k *Kafka) launch(t testing.TB, node int) {
	t.Helper()
	cmd := exec.Command("java", javaArgs(t, k.jvmFlags, "kafka.Kafka", k.configPath(node))...)
	k.brokers[node] = start(t, k.dir, fmt.Sprint("broker-", node), cmd)
}

// waitForBrokers waits until every broker answers, and knows of all the others.
func (k *Kafka) waitForBrokers(t testing.TB) {
	t.Helper()
	Wait(t, "Kafka to start", func() error {
		for _, b := range k.brokers {
			b.mustLive(t)
		}
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
		defer cancel()
		versions, err := k.Admin.ApiVersions(kadm.WithAuthorizedOps(ctx)) // or the list of brokers is a cached one
		for _, v := range versions {
			err = cmp.Or(err, v.Err)
		}
		return cmp.Or(err, Expect(len(versions) == len(k.brokers), "%d brokers are up", len(versions)))
	})
}

func (k *Kafka) close() {
	if k.Admin != nil {
		k.Admin.Close()
	}
	for _, b := range k.brokers {
		if b != nil {
			b.Kill()
		}
	}
}

// Addrs returns the brokers' plaintext addresses.
func (k *Kafka) Addrs() []string { return k.Listener("PLAINTEXT") }

// Listener returns the brokers' addresses for the named listener.
func (k *Kafka) Listener(name string) []string { return k.addrs[name] }

// Broker returns a broker's process, to kill it or to read its log.
func (k *Kafka) Broker(node int) *Process { return k.brokers[node] }

// Restart kills a broker if it is running, and starts it again on its data.
func (k *Kafka) Restart(t testing.TB, node int) {
	t.Helper()
	k.brokers[node].Kill()
	k.launch(t, node)
	k.waitForBrokers(t)
}

func (k *Kafka) newClient(opts ...kgo.Opt) (*kgo.Client, error) {
	return kgo.NewClient(append([]kgo.Opt{
		kgo.SeedBrokers(k.Addrs()...),
		kgo.MetadataMinAge(250 * time.Millisecond),
		kgo.RetryBackoffFn(func(int) time.Duration { return pollInterval }),
		kgo.UnknownTopicRetries(-1),
		kgo.DisableClientMetrics(),
	}, opts...)...)
}

// Client returns a client that is closed when the test ends.
func (k *Kafka) Client(t testing.TB, opts ...kgo.Opt) *kgo.Client {
	t.Helper()
	client, err := k.newClient(opts...)
	must(t, "making a Kafka client", err)
	t.Cleanup(client.Close)
	return client
}

var findJars = sync.OnceValues(func() (string, error) {
	root, err := findRoot()
	if err != nil {
		return "", err
	}
	return output(root, filepath.Join(root, "scripts", "get-kafka.sh"))
})

func javaArgs(t testing.TB, flags []string, class string, args ...string) []string {
	t.Helper()
	jars, err := findJars()
	must(t, "getting Kafka", err)
	return slices.Concat(flags, []string{
		"-Dorg.slf4j.simpleLogger.defaultLogLevel=warn", "-cp", filepath.Join(jars, "*"), class,
	}, args)
}

// KafkaTool runs one of Kafka's command-line tools by its class name, and
// returns what it printed.
func KafkaTool(t testing.TB, class string, args ...string) string {
	t.Helper()
	out, err := output("", "java", javaArgs(t, quickStartFlags, class, args...)...)
	must(t, "running "+class+" ('make deps' installs Java)", err)
	return out
}
